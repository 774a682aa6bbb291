"""Which numbers of columns d to try: a grid that follows from the prices, and grows.

A budget B buys  s = floor((B - d p_c) / (n p_e))  rows beside d columns. Of all the d that
leave the same s, the largest wastes the least money, so the grid keeps to those.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nclib import validate
from nclib.experiments.adapter import Adapted
from nclib.experiments.settings import Setting
from nclib.model import affordable
from nclib.oracle import Oracle
from nclib.sampling import check_d

GROWTH = 1.2  # of the grid's edge, at each step
MOST_STEPS = 25  # which take it a hundred times as far


def d_grid(setting: Setting, points: int = 7) -> list[int]:
    """About ``points`` values of ``d``, up to the most columns that leave money for a row.

    It goes no further than the number of columns. :func:`compare` does, if that pays.

    Examples
    --------
    >>> from nclib.experiments import d_grid, paper_setting
    >>> d_grid(paper_setting("synthetic", "low"))
    [7, 15, 18, 26, 30, 37, 41]
    """
    validate.integer("points", points, 1)
    model, budget, shape = setting.model, setting.budget, setting.matrix.shape
    check_d(1, model, shape, budget, distinct=True)  # or say why not
    most = min(shape[1], model.max_columns(shape, budget))
    row_cost = shape[1] * model.entry_cost
    even = {int(np.ceil(most * k / points)) for k in range(1, points + 1)}
    rows = {model.rows_left(shape, budget, d) for d in even}
    thrifty = {min(most, affordable(budget, model.column_cost, s * row_cost)) for s in rows}
    return sorted(thrifty if len(thrifty) >= min(points, 5) else even)


def cur_plus_grid(setting: Setting) -> list[int]:
    """Values of ``d`` at which CUR+ spends 20% to 90% of the budget on columns and rows."""
    m, n = setting.matrix.shape
    pairs = setting.budget / (setting.model.column_cost * (1 + n / m))
    return sorted(
        {2 * min(m, n, max(1, int(pairs * share / 10))) for share in range(2, 10)}
    )


def own_grid(setting: Setting, method: Adapted, grid: Sequence[int]) -> list[int]:
    """The part of ``grid`` that a method accepts, or else the nearest ``d`` that it does.

    If there is none, it gets the whole grid, so that running it gives its own reason.
    """
    if accepted := [d for d in grid if accepts(setting, method, d)]:
        return accepted
    near = sorted(range(1, 2 * max(grid) + 1), key=lambda d: abs(d - min(grid)))
    return next(([d] for d in near if accepts(setting, method, d)), list(grid))


def next_d(
    setting: Setting, method: Adapted, grid: Sequence[int], means: Mapping[int, float]
) -> int | None:
    """One more ``d`` to try, given the mean errors on ``grid`` and at those added since.

    The search goes outwards while the best is at an edge. One bad step may be chance, so
    once it has begun it takes two to stop it. If it meets the end of the method's range
    first, it halves the last step.
    """
    best = min(sorted(means), key=means.__getitem__)
    spacing = (max(grid) - min(grid)) // max(1, len(grid) - 1)
    for side in (1, -1):
        past = [d for d in means if side * (d - best) > 0]
        if len(past) > 1 or (past and past[0] in grid):
            continue
        edge = past[0] if past else best
        step = max(1, spacing, round((GROWTH - 1) * edge))
        step = step if side > 0 else min(step, edge // 2)
        choices = [*range(edge + side * step, edge, -side)]
        if abs(edge - best) > max(1, 0.1 * best):
            choices.append((edge + best) // 2)
        if found := next((d for d in choices if accepts(setting, method, d)), None):
            return found
    return None


def far_d(setting: Setting, method: Adapted, grid: Sequence[int], tried: int) -> int | None:
    """A ``d`` far beyond the grid, if the method can go there and has ``tried`` only near.

    The grid ends where a cross's columns do. A method that goes on may have a second and
    deeper valley, as CUR+ has on a narrow matrix.
    """
    far = [round(max(grid) * multiple) for multiple in (2, 1.75, 1.5)]
    return next((d for d in far if tried < far[-1] and accepts(setting, method, d)), None)


def accepts(setting: Setting, method: Adapted, d: int) -> bool:
    """Whether a method gets as far as its first purchase. This costs almost nothing."""
    oracle = _Doorstep(setting.matrix, setting.model, setting.budget)
    try:
        method(oracle, d, rng=np.random.default_rng(0))
    except _Buying:
        return True
    except ValueError:
        return False
    return True


class _Buying(BaseException):
    """No method should catch this."""


class _Doorstep(Oracle):
    """An oracle that stops a method at its first purchase."""

    def _stop(self, *what: Any, **how: Any) -> Any:
        raise _Buying

    columns = rows = noisy_rows = entries = _stop
