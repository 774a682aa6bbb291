"""The paper's settings, and sweeps that turn methods into tidy tables of errors."""

# ruff: noqa: F401 (what is imported here is exported)
from nclib import _lazy
from nclib.experiments import rules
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
__getattr__, __dir__, __all__ = _lazy.exports(
    __name__,
    {
        "nclib.experiments.authors": ["PUBLISHED_FIGURE_1", "beside_program"],
        "nclib.experiments.comparison": ["at_high_budget", "compare", "paper_methods"],
        "nclib.experiments.sweeps": ["best_d", "sweep"],
        "nclib.experiments.trials": ["run_trials"],
        "nclib.beyond.rehearsal": ["Rehearsal", "rehearse"],
    },
)
