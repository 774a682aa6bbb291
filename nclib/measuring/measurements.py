"""The record between buying and fitting: what is measured, waiting and skipped."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from nclib.core import validate
from nclib.core.model import TwoCostModel
from nclib.core.readings import (
    COLUMN,
    ENTRY,
    KINDS,
    SKIPPED,
    Batch,
    Contents,
    Experiment,
    Order,
    Place,
    cells_of,
    entry_indices,
)
from nclib.core.validate import Array
from nclib.files import formats, ledger

if TYPE_CHECKING:
    import pandas as pd

# Kept beside the records, so that a copy of one does not take itself for saved.
_bookmarks: "WeakKeyDictionary[Measurements, dict[Path, ledger.Bookmark]]"
_bookmarks = WeakKeyDictionary()


class Measurements:
    """Noisy columns and precise entries of one matrix, in any pattern, repeats included.

    Parameters
    ----------
    shape
        ``(m, n)``.
    model
        Prices and noise levels.
    row_names, column_names
        Optional. They are kept in the file, beside the numbers.

    Examples
    --------
    >>> model = TwoCostModel(entry_cost=1, column_cost=2, sigma_e=0.1, sigma_c=0.5)
    >>> measured = Measurements((3, 4), model)
    >>> measured.add_columns(0, [1.2, 1.9, 3.3])
    >>> measured.add_entries([0, 0], [0, 3], [1.0, 4.1])
    >>> measured
    Measurements(shape=(3, 4), 5 readings, cost=4)
    """

    def __init__(
        self,
        shape: tuple[int, int],
        model: TwoCostModel,
        *,
        row_names: Iterable[Any] | None = None,
        column_names: Iterable[Any] | None = None,
    ):
        if np.shape(shape) != (2,):
            raise ValueError(f"shape={shape!r}: it must be a pair (rows, columns)")
        if not isinstance(model, TwoCostModel):
            raise TypeError(f"model is a {type(model).__name__}: it must be a TwoCostModel")
        m, n = (validate.integer("shape", size, 1) for size in shape)
        self.shape, self.model = (m, n), model
        self.row_names = _names("row_names", row_names, m)
        self.column_names = _names("column_names", column_names, n)
        self._log: list[Batch] = []
        self._waiting: Counter[Place] = Counter()
        self._skipped: set[tuple[int, int]] = set()
        self._taken_in = 0.0  # the price of what saves have found in the file

    def add_columns(self, j: ArrayLike, values: ArrayLike) -> None:
        """Record noisy columns. ``values`` is ``(m, len(j))``, or a vector for one."""
        m, n = self.shape
        j, block = validate.indices("column", j, n), validate.array("values", values)
        if block.shape != (m, len(j)) and (block.shape, len(j)) != ((m,), 1):
            raise ValueError(
                f"values has shape {block.shape}: it must be {(m, len(j))}, "
                "with one column of values for each index"
            )
        self._add(Batch(COLUMN, np.arange(m)[:, None], j, block.reshape(m, len(j)).copy()))

    def add_entries(self, i: ArrayLike, j: ArrayLike, values: ArrayLike) -> None:
        """Record precise readings ``values[k]`` of the entries ``(i[k], j[k])``."""
        i, j = entry_indices(i, j, self.shape)
        readings = np.atleast_1d(validate.array("values", values))
        if readings.shape != i.shape:
            raise ValueError(
                f"values has shape {readings.shape}: it must be {i.shape}, "
                "with one value for each entry"
            )
        self._add(Batch(ENTRY, i, j, readings.copy()))

    def skip(self, i: ArrayLike, j: ArrayLike) -> None:
        """Note that the cells ``(i[k], j[k])`` cannot be measured, so none is ordered."""
        for row, column in np.transpose(entry_indices(i, j, self.shape)).tolist():
            kinds = [k for k in KINDS for _ in range(self._waiting[k, row, column])]
            for kind in kinds or [ENTRY] * ((row, column) not in self._skipped):
                self._add(Batch.blank(kind, np.array([row]), np.array([column]), SKIPPED))

    @property
    def cost(self) -> float:
        """The price of the readings. A column that has been begun counts in full."""
        return self._price(self._log)

    @property
    def waiting(self) -> int:
        """How many values have been ordered by :meth:`save`, and have not come yet."""
        return self._waiting.total()

    @property
    def outstanding(self) -> Order:
        """The entries and columns that are waiting, less columns begun, which are paid."""
        n, waiting = (
            self.shape[1],
            [Batch.blank(k, *cells_of(self._waiting, k)) for k in KINDS],
        )
        times = _times([*self._log, *waiting], n) - _times(self._log, n)
        cost = self._price([*self._log, *waiting]) - self.cost
        return Order(np.repeat(np.arange(n), times), cells_of(self._waiting, ENTRY), cost)

    @property
    def skipped(self) -> tuple[Array, Array]:
        """The rows and the columns of the cells that cannot be measured."""
        i, j = np.array(sorted(self._skipped), np.intp).reshape(-1, 2).T
        return i, j

    @property
    def batches(self) -> list[Batch]:
        """The readings, in blocks of a ``kind``, with ``i``, ``j`` and ``values``.

        The three arrays broadcast to one shape. They are not copies, so do not change them.
        """
        return [batch for batch in self._log if not batch.gap]

    def bought(self) -> tuple[Array, Array]:
        """For each column, how often it has been bought, and how many entries in it."""
        n, paid = self.shape[1], [batch for batch in self._log if batch.gap != SKIPPED]
        counts = (np.bincount(b.flat()[1], minlength=n) for b in paid if b.kind == ENTRY)
        return _times(paid, n), sum(counts, np.zeros(n, int))

    def to_frame(self) -> "pd.DataFrame":
        """One row per reading: ``kind``, ``row``, ``column`` (from 0) and ``value``."""
        import pandas as pd

        names = "row", "column", "value"
        none = np.empty(0, int)
        batches = self.batches or [Batch.blank(ENTRY, none, none)]
        frames = (
            pd.DataFrame({"kind": b.kind} | dict(zip(names, b.flat()))) for b in batches
        )
        return pd.concat(frames, ignore_index=True)

    def save(self, path: str | os.PathLike[str], order: Order | None = None) -> None:
        """Write one CSV file, with a line for each reading, in a single step.

        An ``order`` is added as lines with empty values, for a person to fill in; lines
        that are waiting already are not doubled, and any that this object has not loaded
        are replaced. The order of a file's lines, its added columns and its separators are
        kept. The limit is two million lines.

        Several programs may save to one file, if it is the first that each has loaded or
        saved. Each adds its new readings, and takes in those of the others.

        Raises
        ------
        FileExistsError
            If the file is another kind of file. Also if it holds values that this object
            has not loaded, and there is an order to add, or no new reading. It is left as
            it is.
        PermissionError
            If the file is read-only, or another program will not let it change.
        """
        self._save(path, self._lines(order) if order else Counter())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Measurements":
        """Read what :meth:`save` wrote, also after a spreadsheet has saved it again.

        Lines with no value are still to be measured. The value ``skip`` marks a cell that
        cannot be, and it is never ordered again. A bad line raises a ``ValueError`` that
        gives its number.
        """
        contents, marks = ledger.load(path)
        shape, model, rows, columns = contents.experiment
        found = cls(shape, model, row_names=rows, column_names=columns)
        found._adopt(contents)
        _bookmarks[found] = marks
        return found

    def __repr__(self) -> str:
        readings = sum(batch.values.size for batch in self.batches)
        return f"Measurements(shape={self.shape}, {readings} readings, cost={self.cost:g})"

    def _add(self, batch: Batch) -> None:
        if not batch.values.size:
            return
        self._log.append(batch)
        if batch.gap:
            self._skipped.update(place[1:] for place, _ in batch.items())
        for place, _ in batch.items() if self._waiting else ():
            if left := self._waiting.pop(place, 1) - 1:
                self._waiting[place] = left

    def _save(
        self, path: str | os.PathLike[str], ordered: Counter[Place], hurried: bool = False
    ) -> None:
        experiment = Experiment(self.shape, self.model, self.row_names, self.column_names)
        ours = Contents(experiment, self._log, self._waiting)
        marks = _bookmarks.setdefault(self, {})
        self._adopt(ledger.save(ours, path, ordered, marks, hurried))
        if self._log is not ours.log:
            self._taken_in += max(0.0, self.cost - self._price(ours.log))

    def _adopt(self, contents: Contents) -> None:
        if contents.log is not self._log:
            self._log, self._waiting, self._skipped = [], Counter(), set()
            for batch in contents.log:
                self._add(batch)
        self._waiting = contents.waiting

    def _lines(self, order: Order) -> Counter[Place]:
        """The places that an order asks for, but for those that are skipped."""
        m, n = self.shape
        columns = validate.indices("column", order.columns, n).tolist()
        i, j = entry_indices(*order.entries, self.shape)
        formats.check_size("the order is too large for a file", cells=m * len(columns))
        places = [(COLUMN, row, column) for column in columns for row in range(m)]
        places += [(ENTRY, *cell) for cell in sorted(zip(i.tolist(), j.tolist()))]
        return Counter(place for place in places if place[1:] not in self._skipped)

    def _price(self, log: list[Batch]) -> float:
        (m, n), model = self.shape, self.model
        paid = [batch for batch in log if batch.gap != SKIPPED]
        entries, _, rows = (sum(b.values.size for b in paid if b.kind == k) for k in KINDS)
        columns = _times(paid, n).sum() + rows / m
        return float(entries * model.entry_cost + columns * model.column_cost)


def _times(batches: list[Batch], n: int) -> Array:
    """For each column, the most readings of the column kind that one cell of it has."""
    batches = [batch for batch in batches if batch.kind == COLUMN and batch.gap != SKIPPED]
    times = np.zeros(n, int)
    if loose := [b.i.astype(np.int64) * n + b.j for b in batches if b.values.ndim == 1]:
        cells, counts = np.unique(np.concatenate(loose), return_counts=True)
        np.maximum.at(times, cells % n, counts)
    for batch in batches:
        if batch.values.ndim == 2:
            np.add.at(times, batch.j, 1)
    return times


def _names(name: str, names: Iterable[Any] | None, size: int) -> list[str] | None:
    if names is None:
        return None
    texts = [names] if isinstance(names, str) else [str(text) for text in names]
    if len(texts) != size:
        raise ValueError(f"{name} has {len(texts)} names: the matrix needs {size}")
    return texts
