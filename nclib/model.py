"""The two-cost model: what a look at the matrix costs, and how noisy it is.

An m x n matrix A is hidden, and there are two ways to look at it:

    an entry,  A[i, j] + N(0, sigma_e^2),     at the price p_e;
    a column,  A[:, j] + N(0, sigma_c^2 I),   at the price p_c.

A budget B buys d columns and s whole rows of entries if  d p_c + s n p_e <= B.
"""

import math
from dataclasses import dataclass

from nclib import validate
from nclib.validate import Array

# The kinds of reading. Only CUR+ buys noisy rows.
ENTRY, COLUMN, NOISY_ROW = KINDS = "entry", "column", "noisy row"
# Prices such as 0.2 * 1682 are not exact in binary; this much overspending is rounding.
ROUNDING = 1e-12


def affordable(budget: float, price: float, already: float = 0.0) -> int:
    """How many items at ``price`` fit in ``budget`` once ``already`` has been spent."""
    return max(0, math.floor((budget * (1 + ROUNDING) - already) / price))


@dataclass(frozen=True)
class TwoCostModel:
    r"""The two ways to look at a matrix: precise entries and cheap, noisy columns.

    The paper has :math:`p_c < m p_e` and :math:`\sigma_c > \sigma_e`. Neither is
    required here, so that the other regimes can be explored.

    Parameters
    ----------
    entry_cost
        Price :math:`p_e` of one precise entry.
    column_cost
        Price :math:`p_c` of one whole noisy column.
    sigma_e, sigma_c
        Standard deviations (not variances) of the Gaussian noise on an entry, and on
        each value of a column.

    Examples
    --------
    >>> from nclib import TwoCostModel
    >>> model = TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> model.rows_left((80, 60), budget=720, d=17)
    7
    >>> model.max_columns((80, 60), budget=720)
    41
    """

    entry_cost: float
    column_cost: float
    sigma_e: float
    sigma_c: float

    def __post_init__(self) -> None:
        for name in ("entry_cost", "column_cost", "sigma_e", "sigma_c"):
            value = validate.number(name, getattr(self, name), positive="cost" in name)
            object.__setattr__(self, name, value)

    def rows_left(self, shape: tuple[int, int], budget: float, d: int) -> int:
        """The number ``s`` of precise rows that ``budget`` buys after ``d`` columns."""
        return affordable(budget, shape[1] * self.entry_cost, d * self.column_cost)

    def max_columns(self, shape: tuple[int, int], budget: float) -> int:
        """The largest ``d`` that leaves money for one row (0 if there is none)."""
        return affordable(budget, self.column_cost, shape[1] * self.entry_cost)


def price_of(kind: str, count: int, model: TwoCostModel, m: int) -> float:
    """What ``count`` values of one kind cost. Noisy ones are sold at ``m`` to a column."""
    return count * model.entry_cost if kind == ENTRY else count / m * model.column_cost


@dataclass(frozen=True, eq=False, repr=False)
class Order:
    """What to measure next, as :func:`suggest` returns it.

    Attributes
    ----------
    columns
        The columns to measure. One that is listed twice is measured twice.
    entries
        A pair ``i, j``: the entries ``(i[k], j[k])`` are to be measured precisely.
    cost
        The price of it all.
    error
        A forecast of the estimate's root-mean-square error per cell, once this has been
        measured. It is None if too little is known for one, as before the first readings.
    """

    columns: Array
    entries: tuple[Array, Array]
    cost: float
    error: float | None = None

    def __repr__(self) -> str:
        counts = f"{len(self.columns)} columns, {len(self.entries[0])} entries"
        error = "" if self.error is None else f", error={self.error:.2g}"
        return f"Order({counts}, cost={self.cost:g}{error})"
