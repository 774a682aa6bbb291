"""What a chapter puts on its page: figures, computed prose, verdicts and self-checks.

Everything here is an ordinary notebook output, so it reads the same in the rendered book
and in plain Jupyter.
"""

from nclib import _lazy
from nclib.page.outputs import (
    count,
    escape,
    pick,
    roughly,
    say,
    show,
    stand_in_notice,
    table,
)
from nclib.page.plot_style import PALETTE, setup, style
from nclib.page.verdicts import verdict

__all__ = [
    "PALETTE",
    "count",
    "error_curves",
    "escape",
    "judge_experiment",
    "label_curves",
    "league_table",
    "noise_panels",
    "pick",
    "roughly",
    "say",
    "setup",
    "show",
    "stand_in_notice",
    "style",
    "table",
    "verdict",
]
# These need matplotlib and pandas, which the page does not have.
__getattr__, __dir__ = _lazy.exports(
    __name__,
    {
        "nclib.page.claims": ["judge_experiment"],
        "nclib.page.curves": [
            "error_curves",
            "label_curves",
            "league_table",
            "noise_panels",
        ],
    },
)
