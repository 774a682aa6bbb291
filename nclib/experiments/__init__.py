"""The paper's settings, and sweeps that turn methods into tidy tables of errors."""

from nclib import _lazy
from nclib.experiments import rules  # noqa: F401
from nclib.experiments.ablation import noisy_cur_ablated
from nclib.experiments.grids import cur_plus_grid, d_grid
from nclib.experiments.settings import (
    Setting,
    figure_1_budgets,
    figure_settings,
    paper_setting,
)
from nclib.experiments.stepwise import errors_by_budget, errors_by_d
from nclib.experiments.true_errors import error_grid

# These need pandas and joblib, which the page does not have.
__getattr__, __dir__ = _lazy.exports(
    __name__,
    {
        "nclib.experiments.authors": ["PUBLISHED_FIGURE_1", "beside_program"],
        "nclib.experiments.comparison": ["at_high_budget", "compare", "paper_methods"],
        "nclib.experiments.sweeps": ["best_d", "sweep"],
        "nclib.experiments.trials": ["run_trials"],
        "nclib.beyond.rehearsal": ["Rehearsal", "rehearse"],
    },
)

__all__ = [
    "PUBLISHED_FIGURE_1",
    "Rehearsal",
    "Setting",
    "at_high_budget",
    "beside_program",
    "best_d",
    "compare",
    "cur_plus_grid",
    "d_grid",
    "error_grid",
    "errors_by_budget",
    "errors_by_d",
    "figure_1_budgets",
    "figure_settings",
    "noisy_cur_ablated",
    "paper_methods",
    "paper_setting",
    "rehearse",
    "run_trials",
    "sweep",
]
