"""What a chapter puts on its page: figures, computed prose, verdicts and self-checks.

Everything here is an ordinary notebook output, so it reads the same in the rendered book
and in plain Jupyter.
"""

from nclib import _moved
from nclib.page.exercises import check
from nclib.page.look import PALETTE, setup, style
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
from nclib.page.verdicts import verdict

__all__ = [
    "PALETTE",
    "check",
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
__all__ += _moved.NAMES[__name__]
__getattr__ = _moved.attributes(
    __name__,
    claims="judge_experiment",
    curves="error_curves label_curves league_table noise_panels",
)
