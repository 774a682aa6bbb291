"""A method's only door to the matrix: it sells readings, and refuses to overspend."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.completion import Completion, Matrix, as_matrix, has_labels
from nclib.model import COLUMN, ENTRY, NOISY_ROW, ROUNDING, Order, TwoCostModel, price_of
from nclib.validate import Array, Seed

if TYPE_CHECKING:
    from nclib.beyond.records.measurements import Measurements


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

    Examples
    --------
    >>> import numpy as np
    >>> from nclib import Oracle, TwoCostModel
    >>> model = TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> oracle = Oracle(np.ones((80, 60)), model, budget=720, rng=0)
    >>> oracle.columns([0, 5]).shape, oracle.rows([3]).shape
    ((80, 2), (1, 60))
    >>> oracle.spent, oracle.remaining
    (92.0, 628.0)
    """

    def __init__(self, A: Matrix, model: TwoCostModel, budget: float, rng: Seed = None):
        if not isinstance(model, TwoCostModel):
            raise TypeError(f"model is a {type(model).__name__}: it must be a TwoCostModel")
        self._matrix, self._rng = as_matrix(A), np.random.default_rng(rng)
        self.shape, self.model = self._matrix.shape, model
        self.budget = validate.number("budget", budget, positive=True)
        self._paid = 0.0
        # The kind, rows, columns and values of each sale, until a record is asked for.
        self._sold: list[tuple[str, Array, Array, Array]] = []
        self._record: Measurements | None = None
        if has_labels(A):
            self.measurements._name_after(A)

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
        from nclib.beyond.records.instrument import InstrumentOracle

        return InstrumentOracle(instrument, model, budget, path)

    @property
    def measurements(self) -> "Measurements":
        """Everything that has been sold, as :class:`Measurements`."""
        if self._record is None:
            from nclib.beyond.records.measurements import Measurements

            self._record = Measurements(self.shape, self.model)
            for sale in self._sold:
                self._record._add_sale(*sale)
            self._sold.clear()
        return self._record

    @property
    def spent(self) -> float:
        """What has been paid so far."""
        return self._paid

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
        none = np.empty(0, np.intp)
        return Order(none, (none, none), 0.0)

    def columns(self, j: ArrayLike) -> Array:
        """Buy noisy columns at ``column_cost`` each, as an ``(m, len(j))`` array."""
        return self._sell(COLUMN, np.arange(self.shape[0])[:, None], self._find(1, j))

    def rows(self, i: ArrayLike) -> Array:
        """Buy precise rows at ``n * entry_cost`` each, as a ``(len(i), n)`` array."""
        return self._sell(ENTRY, self._find(0, i)[:, None], np.arange(self.shape[1]))

    def entries(self, i: ArrayLike, j: ArrayLike) -> Array:
        """Buy the precise entries ``(i[k], j[k])`` at ``entry_cost`` each, as a vector."""
        if self._are_positions(i) and self._are_positions(j):
            return self._sell(ENTRY, *validate.entries(i, j, self.shape))
        return self._sell(ENTRY, *self.measurements._entries(i, j))

    def noisy_rows(self, i: ArrayLike) -> Array:
        """Buy rows with a column's noise and price per value, ``column_cost * n / m`` each.

        The two-cost model has no such offer; the CUR+ baseline needs it.
        """
        return self._sell(NOISY_ROW, self._find(0, i)[:, None], np.arange(self.shape[1]))

    def buy(self, order: Order) -> None:
        """Buy an order from :func:`suggest`. The readings go to :attr:`measurements`.

        An order asks for more than is known, so none of it is answered from a resumed file.
        """
        j = validate.indices("column", order.columns, self.shape[1])
        entries = validate.entries(*order.entries, self.shape)
        model = self.model
        self._afford(len(j) * model.column_cost + len(entries[0]) * model.entry_cost)
        self._sell_anew(j, entries)

    def _sell_anew(self, columns: Array, entries: tuple[Array, Array]) -> None:
        self.columns(columns)
        self.entries(*entries)

    def _are_positions(self, lines: ArrayLike) -> bool:
        """Whether ``lines`` are plain integers, and there are no names to consider."""
        plain = self._record is None and not has_labels(lines)
        return plain and np.asarray(lines).dtype.kind in "iu"

    def _find(self, axis: int, lines: ArrayLike) -> Array:
        """The positions of some rows (axis 0) or columns (axis 1)."""
        if self._are_positions(lines):
            return validate.indices(("row", "column")[axis], lines, self.shape[axis])
        return self.measurements._find(axis, lines)

    def _sell(self, kind: str, i: Array, j: Array) -> Array:
        """Charge for the cells to which ``i`` and ``j`` broadcast, and read them."""
        cells = np.broadcast(i, j)
        price = price_of(kind, cells.size, self.model, self.shape[0])
        self._afford(price)
        sigma = self.model.sigma_e if kind == ENTRY else self.model.sigma_c
        values = self._rng.normal(0.0, sigma, cells.shape)
        values += self._exact(kind, i, j)
        self._paid += price
        if self._record is None:
            self._sold.append((kind, i, j, values))
        else:
            self._record._add_sale(kind, i, j, values)
        return values.copy()  # the buyer may alter it

    def _exact(self, kind: str, i: Array, j: Array) -> Array:
        A, whole = self._matrix, slice(None)
        if i.ndim == 1:  # single entries
            if isinstance(A, Completion):
                return np.einsum("ek,ke->e", A.left[i], A.right[:, j])
            return A[i, j]
        rows, columns = (whole, j) if kind == COLUMN else (i[:, 0], whole)
        if isinstance(A, Completion):
            return A.left[rows] @ A.right[:, columns]
        return A[rows, columns]

    def _afford(self, cost: float) -> None:
        if cost and self.spent + cost > self.budget * (1 + 2 * ROUNDING):
            raise BudgetError(
                f"this request costs {cost:g}, but {self.remaining:g} is left "
                f"of the budget of {self.budget:g}"
            )


def named(oracle: Oracle, fit: Completion) -> Completion:
    """The fit, with the names of the oracle's rows and columns if they have any."""
    record = oracle._record
    if record is None or not (record.row_names or record.column_names):
        return fit
    return replace(fit, row_names=record.row_names, column_names=record.column_names)
