"""Two-cost budgeted matrix completion: the library under the NoisyCUR companion.

The paper is Hu, Gittens and Magdon-Ismail, "NoisyCUR: An algorithm for two-cost budgeted
matrix completion", arXiv:2104.08026. Its part of the library reads in this order:

``model``, ``oracle``, ``completion``
    The prices, what they buy, and what a method returns.
``noisycur``, ``sampling``, ``ridge``
    Algorithm 1, its choice of rows, and its regression.
``baselines``, ``datasets``, ``experiments``
    What it is compared with, on which matrices, and how.
``theory``, ``page``
    Testing an inequality, and showing the result in a chapter.

Whatever the book adds to the paper is in ``beyond``, which is loaded when it is first used.
"""

# ruff: noqa: F401 (what is imported here is exported)
import typing

from nclib import _lazy, datasets
from nclib.baselines.admm import min_nuclear_norm
from nclib.baselines.curplus import cur_plus
from nclib.baselines.nuclear import chen, nuclear_all, overall_mean
from nclib.baselines.nuclear_split import nuclear_split
from nclib.completion import Completion, ConvergenceWarning, InstrumentWarning
from nclib.model import Order, TwoCostModel
from nclib.noisycur import noisy_cur, noisy_cur_uniform
from nclib.oracle import BudgetError, Oracle

__version__ = "0.3.0"

if typing.TYPE_CHECKING:  # for editors and type checkers
    from nclib.beyond.bayes.fit import complete
    from nclib.beyond.bayes.methods import bayes_aimed, bayes_cross, bayes_entries
    from nclib.beyond.bayes.purchase import suggest
    from nclib.beyond.planning.formula import predicted_error
    from nclib.beyond.planning.pilot import pilot_spectrum
    from nclib.beyond.planning.search import Plan, PlanWarning, plan
    from nclib.beyond.records.measurements import Measurements
    from nclib.beyond.tables import Table, read_matrix, read_table

__getattr__, __dir__, __all__ = _lazy.exports(
    __name__,
    {
        "nclib.beyond.bayes.fit": ["complete"],
        "nclib.beyond.bayes.methods": ["bayes_aimed", "bayes_cross", "bayes_entries"],
        "nclib.beyond.bayes.purchase": ["suggest"],
        "nclib.beyond.planning.formula": ["predicted_error"],
        "nclib.beyond.planning.pilot": ["pilot_spectrum"],
        "nclib.beyond.planning.search": ["Plan", "PlanWarning", "plan"],
        "nclib.beyond.records.measurements": ["Measurements"],
        "nclib.beyond.tables": ["Table", "read_matrix", "read_table"],
    },
)
__all__ += ["datasets"]
