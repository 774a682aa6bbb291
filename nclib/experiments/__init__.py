"""The paper's settings, and sweeps that turn methods into tidy tables of errors."""

from nclib import _moved
from nclib.experiments import rules  # noqa: F401
from nclib.experiments.ablation import noisy_cur_ablated
from nclib.experiments.hindsight import error_grid
from nclib.experiments.settings import Setting, paper_setting

__getattr__ = _moved.attributes(
    __name__,
    comparison="PUBLISHED_FIGURE_1 at_high_budget compare cur_plus_grid paper_methods",
    rehearsal="Rehearsal rehearse",
    sweeps="best_d sweep",
    trials="run_trials",
    adapter="",
    progress="",
)

__all__ = [
    "PUBLISHED_FIGURE_1",
    "Rehearsal",
    "Setting",
    "at_high_budget",
    "best_d",
    "compare",
    "cur_plus_grid",
    "error_grid",
    "noisy_cur_ablated",
    "paper_methods",
    "paper_setting",
    "rehearse",
    "run_trials",
    "sweep",
]
