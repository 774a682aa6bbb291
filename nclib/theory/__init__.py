"""Putting an inequality on trial, and the book's own bounds for use in a program.

The checks of the paper's results are in the chapters, beside the statements.
"""

# ruff: noqa: F401 (what is imported here is exported)
from nclib import _lazy
from nclib.theory.checks import Check, catches, check, verdict
from nclib.theory.search import worst_case
from nclib.theory.trial import Trial

__getattr__, __dir__, __all__ = _lazy.exports(
    __name__,
    {
        "nclib.beyond.bounds.exact": ["exact_error"],
        "nclib.beyond.bounds.lower": ["least_error", "least_error_given_v"],
        "nclib.beyond.bounds.practical": ["PracticalGuarantee"],
    },
)
