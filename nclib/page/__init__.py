"""What a chapter puts on its page: figures, computed prose, verdicts and self-checks.

Everything here is an ordinary notebook output, so it reads the same in the rendered book
and in plain Jupyter.
"""

from nclib import _lazy
from nclib.page.outputs import (
    count,
    escape,
    folder,
    pick,
    roughly,
    say,
    show,
    stand_in_notice,
    table,
)
from nclib.page.plot_style import PALETTE, setup, style
from nclib.page.running import running_panels, runs_so_far, sliders_around
from nclib.page.verdicts import verdict
from nclib.page.wording import means_of, number, panels_caption, prices, standing

__all__ = [
    "PALETTE",
    "count",
    "error_curves",
    "escape",
    "folder",
    "judge_agreement",
    "judge_experiment",
    "label_curves",
    "league_table",
    "means_of",
    "noise_panels",
    "number",
    "offer_files",
    "panels_caption",
    "pick",
    "prices",
    "roughly",
    "running_panels",
    "runs_so_far",
    "say",
    "setup",
    "show",
    "sliders_around",
    "stand_in_notice",
    "standing",
    "style",
    "table",
    "verdict",
]
# These need matplotlib and pandas, which the page does not have.
__getattr__, __dir__ = _lazy.exports(
    __name__,
    {
        "nclib.page.claims": ["judge_agreement", "judge_experiment"],
        "nclib.page.figure_files": ["offer_files"],
        "nclib.page.curves": [
            "error_curves",
            "label_curves",
            "league_table",
            "noise_panels",
        ],
    },
)
