"""A method's only door to the matrix: it sells readings, and refuses to overspend."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.beyond import labels
from nclib.beyond.records.instrument import Instrument
from nclib.beyond.records.readings import (
    COLUMN,
    ENTRY,
    NOISY_ROW,
    Batch,
    Order,
    entry_indices,
)
from nclib.completion import Matrix
from nclib.model import ROUNDING, TwoCostModel
from nclib.simulator import Simulator
from nclib.validate import Array, Seed


class BudgetError(ValueError):
    """A request costs more than is left of the budget."""


class Oracle:
    """Sells noisy looks at ``A`` until the budget is gone.

    Every look has fresh noise and is charged, even a second look at the same place.
    A refused request costs nothing.

    Parameters
    ----------
    A
        The hidden matrix: an array, or factors ``(left, right)`` that are never
        multiplied out. A data frame's labels become the names of the measurements, and
        rows and columns may then be asked for by name.
    model
        Prices and noise levels.
    budget
        The most that may be spent.
    rng
        Seed or generator for the noise.

    Attributes
    ----------
    measurements : Measurements
        Everything that has been sold.

    Examples
    --------
    >>> model = TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> oracle = Oracle(np.ones((80, 60)), model, budget=720, rng=0)
    >>> oracle.columns([0, 5]).shape, oracle.rows([3]).shape
    ((80, 2), (1, 60))
    >>> oracle.spent, oracle.remaining
    (92.0, 628.0)
    """

    def __init__(self, A: Matrix, model: TwoCostModel, budget: float, rng: Seed = None):
        self._open(Simulator(A, model, np.random.default_rng(rng)), budget)

    @classmethod
    def from_instrument(
        cls,
        instrument: Any,
        model: TwoCostModel,
        budget: float,
        *,
        path: str | os.PathLike[str] | None = None,
    ) -> "Oracle":
        """An oracle that takes real measurements, and adds no noise of its own.

        ``instrument`` has ``shape``, ``columns(j)`` returning an ``(m, len(j))`` array
        and ``entries(i, j)`` returning ``len(i)`` values. It may also have ``rows(i)``;
        without it, rows are measured entry by entry. Only :func:`cur_plus` needs
        ``noisy_rows(i)``. ``model`` states the instrument's prices and noise levels.
        If it returns pandas objects, they are matched with its ``row_names`` and
        ``column_names``, or else with the file's. It is always asked by position.

        Where it returns NaN, as for a dead well, the cell is skipped from then on. The
        oracle warns, and passes the NaN on; the methods here do without the value.

        Given a ``path``, the oracle asks for one column or entry at a time, and saves its
        measurements there after each. If the file exists, it resumes: the file's cost
        counts as spent, and the first request for a reading that is in the file is
        answered from it, free. So an interrupted script can simply be run again. The
        paper's methods need the same ``rng`` for that; the Bayesian ones do not.
        Readings from :meth:`Measurements.from_table` are not spent, and answer no request.
        """
        oracle, budget = cls.__new__(cls), validate.number("budget", budget, positive=True)
        oracle._open(Instrument(instrument, model, path), budget)
        return oracle

    def _open(self, source: Simulator | Instrument, budget: float) -> None:
        self._source, self.measurements = source, source.record
        self.shape, self.model = source.record.shape, source.model
        self.budget = validate.number("budget", budget, positive=True)

    @property
    def spent(self) -> float:
        """What has been paid so far."""
        return self._source.spent

    @property
    def remaining(self) -> float:
        """What is left. Methods spend this, so an earlier purchase counts against them."""
        return max(0.0, self.budget - self.spent)

    @property
    def prepaid(self) -> Order:
        """What a resumed oracle has in its file, and will give free when it is asked.

        A method that plans with ``remaining + prepaid.cost`` asks again for what it asked
        before it was interrupted.
        """
        return self._source.prepaid()

    def columns(self, j: ArrayLike) -> Array:
        """Buy noisy columns at ``column_cost`` each, as an ``(m, len(j))`` array."""
        rows, columns = labels.axes(self.measurements)
        return self._sell(COLUMN, np.arange(rows.size)[:, None], columns.find(j))

    def rows(self, i: ArrayLike) -> Array:
        """Buy precise rows at ``n * entry_cost`` each, as a ``(len(i), n)`` array."""
        rows, columns = labels.axes(self.measurements)
        return self._sell(ENTRY, rows.find(i)[:, None], np.arange(columns.size))

    def entries(self, i: ArrayLike, j: ArrayLike) -> Array:
        """Buy the precise entries ``(i[k], j[k])`` at ``entry_cost`` each, as a vector."""
        return self._sell(ENTRY, *self.measurements._entries(i, j))

    def noisy_rows(self, i: ArrayLike) -> Array:
        """Buy rows with a column's noise and price per value, ``column_cost * n / m`` each.

        The two-cost model has no such offer; the CUR+ baseline needs it.
        """
        rows, columns = labels.axes(self.measurements)
        return self._sell(NOISY_ROW, rows.find(i)[:, None], np.arange(columns.size))

    def buy(self, order: Order) -> None:
        """Buy an order from :func:`suggest`. The readings go to :attr:`measurements`.

        An order asks for more than is known, so none of it is answered from a resumed file.
        """
        j = validate.indices("column", order.columns, self.shape[1])
        entries = entry_indices(*order.entries, self.shape)
        model = self.model
        self._afford(len(j) * model.column_cost + len(entries[0]) * model.entry_cost)
        self._source.forget_prepaid()
        self.columns(j)
        self.entries(*entries)

    def _sell(self, kind: str, i: Array, j: Array) -> Array:
        wanted = Batch.blank(kind, i, j)
        self._source.fill(wanted, self._afford)
        return wanted.values

    def _afford(self, cost: float) -> None:
        if cost and self.spent + cost > self.budget * (1 + 2 * ROUNDING):
            raise BudgetError(
                f"this request costs {cost:g}, but {self.remaining:g} is left "
                f"of the budget of {self.budget:g}"
            )
