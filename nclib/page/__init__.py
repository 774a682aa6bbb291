"""What a chapter puts on its page: figures, computed prose, verdicts and self-checks.

Everything here is an ordinary notebook output, so it reads the same in the rendered book
and in plain Jupyter.
"""

# ruff: noqa: F401 (what is imported here is exported)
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

# These need matplotlib and pandas, which the page does not have.
__getattr__, __dir__, __all__ = _lazy.exports(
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
