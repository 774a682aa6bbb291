"""The split of a budget that the formula likes best:

minimise  predicted_error(d, s, ridge)  subject to  d p_c + s n p_e <= B.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.beyond.planning.formula import MOST, Formula
from nclib.model import TwoCostModel, affordable
from nclib.sampling import check_d

GRID = 48  # values of d compared in each round of the search


class PlanWarning(UserWarning):
    """A plan lies where its predicted error is known to be unreliable."""


@dataclass(frozen=True)
class Plan:
    r"""How to spend a budget on :func:`noisy_cur`, as returned by :func:`plan`.

    Parameters
    ----------
    d, s
        Numbers of noisy columns and precise rows. Together they are within the budget.
    ridge
        The best :math:`\lambda` for that split, on the scale of :func:`noisy_cur` (not
        of :func:`noisy_cur_uniform`, which does not rescale its rows).
    predicted_error
        The expected :math:`\|A - \bar A\|_F^2`, by :func:`predicted_error`.
    """

    d: int
    s: int
    ridge: float
    predicted_error: float


def plan(
    shape: tuple[int, int],
    singular_values: ArrayLike,
    model: TwoCostModel,
    budget: float,
    *,
    d: int | None = None,
) -> Plan:
    """The split of ``budget``, and the ridge, with the least :func:`predicted_error`.

    Parameters
    ----------
    shape
        ``(m, n)``.
    singular_values
        Those of the matrix, a guess at them, or an estimate from :func:`pilot_spectrum`.
    model
        Prices and noise levels.
    budget
        The most that may be spent.
    d
        Fix the number of columns and choose only the ridge. Doing so for each ``d``
        traces the predicted curve.

    Warns
    -----
    PlanWarning
        If the plan has too few columns or rows for the prediction to be trusted.
        Coherence also spoils it, but cannot be seen in the singular values.

    Examples
    --------
    >>> from nclib import TwoCostModel, plan
    >>> model = TwoCostModel(entry_cost=1, column_cost=40, sigma_e=0.1, sigma_c=0.5)
    >>> best = plan((200, 100), [100, 80, 60], model, budget=5000)
    >>> best.d, best.s
    (75, 20)
    """
    formula = Formula(shape, singular_values, model)
    budget = validate.number("budget", budget, positive=True)
    row_cost = formula.n * model.entry_cost
    low = check_d(1 if d is None else d, model, shape, budget, distinct=False)
    high = model.max_columns(shape, budget) if d is None else low
    limit = MOST * min(model.column_cost, row_cost)
    if budget > limit:
        raise ValueError(f"budget={budget:g}: at these prices it must be at most {limit:g}")

    # Compare a grid of splits, then close in on the best until none is skipped.
    while True:
        grid = sorted({low + (high - low) * i // GRID for i in range(GRID + 1)})
        rows = [max(1, model.rows_left(shape, budget, x)) for x in grid]
        columns = grid
        if d is None:  # change that buys no row goes on columns: the tips of the sawtooth
            columns = [affordable(budget, model.column_cost, s * row_cost) for s in rows]
        xi, error, ridge = formula.at_best_ridge(np.array(columns), np.array(rows))
        k = int(np.argmin(error))
        if high - low <= GRID:
            break
        low, high = grid[max(k - 2, 0)], grid[min(k + 2, GRID)]

    best = Plan(columns[k], rows[k], float(ridge[k]), float(error[k]))
    # Directions whose signal in a column is above xi are the ones that the plan learns.
    needed = 2 * max(1, int(np.sum(formula.energy / formula.n > xi[k]))) + 10
    if min(best.d, best.s) < needed:
        warnings.warn(
            f"the plan has d={best.d} columns and s={best.s} rows: for this spectrum the "
            f"prediction needs {needed} of each, so the real error may be well above it",
            PlanWarning,
            stacklevel=2,
        )
    return best
