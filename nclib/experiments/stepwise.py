"""Figures 1 and 2, one fit at a time and on NumPy alone, for a page that draws as it goes.

Both generators yield the same dictionary again and again, as it fills:
``errors[label][x]`` lists a method's error ratios at the point ``x``. Every method gets its
first run at every point before any gets its second. The runs are those of :func:`sweep`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nclib.experiments.adapter import Adapted, Method, adapt, seeded_run
from nclib.experiments.grids import MOST_STEPS, d_grid, far_d, next_d, own_grid
from nclib.experiments.settings import Setting

Curve = dict  # from a point to its list of errors
CHOOSING_RUNS = 3


def errors_by_d(
    setting: Setting, methods: Mapping[str, Method], *, trials: int, seed: int = 0
) -> Iterator[dict[str, Curve]]:
    """Error against ``d``, on a grid that grows as in :func:`compare`.

    A method with no ``d`` has the one point None.
    """
    adapted = adapt(methods, grid=True)
    errors = {label: _empty_curve(setting, method) for label, method in adapted.items()}
    for count in range(1, trials + 1):
        for label, method in adapted.items():
            for _ in _fill(errors[label], setting, method, count, seed):
                yield errors


def errors_by_budget(
    setting: Setting,
    methods: Mapping[str, Method],
    budgets: Sequence[float],
    *,
    trials: int,
    seed: int = 0,
) -> Iterator[dict[str, Curve]]:
    """Error against budget, each method at its best ``d``, chosen on three other runs."""
    adapted = adapt(methods, grid=True)
    settings = {budget: replace(setting, budget=budget) for budget in budgets}
    errors: dict[str, Curve] = {label: {B: [] for B in budgets} for label in methods}
    best: dict[tuple[str, float], int | None] = {}
    for trial in range(CHOOSING_RUNS, CHOOSING_RUNS + trials):
        for label, method in adapted.items():
            for budget, here in settings.items():
                if "d" in method.names and (label, budget) not in best:
                    curve = _empty_curve(here, method)
                    for _ in _fill(curve, here, method, CHOOSING_RUNS, seed):
                        yield errors
                    best[label, budget] = min(curve, key=lambda d: np.mean(curve[d]))
                d = best.get((label, budget))
                errors[label][budget].append(_error(here, method, d, seed, trial))
                yield errors


def _empty_curve(setting: Setting, method: Adapted) -> Curve:
    grid = own_grid(setting, method, d_grid(setting)) if "d" in method.names else [None]
    return {d: [] for d in grid}


def _fill(
    curve: Curve, setting: Setting, method: Adapted, count: int, seed: int
) -> Iterator[None]:
    """Bring every point to ``count`` runs, and add points while the best is at an edge."""
    further, grid = None, d_grid(setting)
    for _ in range(MOST_STEPS):
        try:
            for d, errors in curve.items():
                while len(errors) < count:
                    errors.append(_error(setting, method, d, seed, len(errors)))
                    yield
        except ValueError:
            if further is None:
                raise
            del curve[further]  # it found out only while buying that it cannot go so far
            return
        means = {d: float(np.mean(errors)) for d, errors in curve.items()}
        if None in curve:
            return
        further = next_d(setting, method, grid, means)
        if (further := further or far_d(setting, method, grid, max(means))) is None:
            return
        curve[further] = []
    del curve[further]


def _error(
    setting: Setting, method: Adapted, d: int | None, seed: int, trial: int
) -> float:
    oracle, choices = seeded_run(setting.matrix, setting.model, setting.budget, seed, trial)
    return method(oracle, d, rng=choices).squared_error(setting.matrix) / setting.baseline
