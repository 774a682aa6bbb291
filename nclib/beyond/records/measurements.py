"""The record of a matrix's measurements: what is measured, waiting and skipped."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.beyond import labels
from nclib.beyond.records import merging
from nclib.beyond.records.readings import SKIPPED, Batch, Experiment, Place, cells_of
from nclib.beyond.records.safe_file import AnyPath
from nclib.beyond.tables import Table, formats
from nclib.model import COLUMN, ENTRY, KINDS, NOISY_ROW, Order, TwoCostModel
from nclib.validate import Array

if TYPE_CHECKING:
    import pandas as pd

# Kept beside the records, so that a copy of one does not take itself for saved.
_bookmarks: "WeakKeyDictionary[Measurements, merging.Bookmark]" = WeakKeyDictionary()


class Measurements:
    """Noisy columns and precise entries of one matrix, in any pattern, repeats included.

    Parameters
    ----------
    shape
        ``(m, n)``.
    model
        Prices and noise levels.
    row_names, column_names
        Optional. They are kept as text, also in the file. A row or column may then be given
        by its name, though an integer is always a position, and the values in a pandas
        object are placed by their labels.

    Examples
    --------
    >>> from nclib import Measurements, TwoCostModel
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
        m, n = validate.shape(shape)
        if not isinstance(model, TwoCostModel):
            raise TypeError(f"model is a {type(model).__name__}: it must be a TwoCostModel")
        self.shape, self.model = (m, n), model
        self.row_names = labels.checked("row_names", row_names, m)
        self.column_names = labels.checked("column_names", column_names, n)
        self._log: list[Batch] = []
        self._waiting: Counter[Place] = Counter()
        self._skipped: set[tuple[int, int]] = set()
        self._taken_in = 0.0  # the price of what saves have found in the file

    @classmethod
    def from_table(
        cls,
        table: ArrayLike | Table,
        model: TwoCostModel,
        *,
        noisy: bool = False,
        row_names: Iterable[Any] | None = None,
        column_names: Iterable[Any] | None = None,
    ) -> "Measurements":
        """Start from readings that you have already. They are used, and never billed.

        The ``table`` is an array, a data frame or a :class:`Table`, whose holes are still
        to be measured. Its values are precise entries, or if ``noisy`` from the column
        assay. ``row_names`` and ``column_names`` take the place of its own names.

        Examples
        --------
        >>> import numpy as np
        >>> from nclib import Measurements, TwoCostModel
        >>> model = TwoCostModel(entry_cost=1, column_cost=2, sigma_e=0.1, sigma_c=0.5)
        >>> measured = Measurements.from_table([[1.0, np.nan], [2.0, 4.1]], model)
        >>> measured.add_entries(0, 1, 1.9)
        >>> measured
        Measurements(shape=(2, 2), 4 readings, cost=1)
        """
        if isinstance(table, str | os.PathLike):
            raise TypeError("table is a path: pass nclib.read_table(path)")
        if not isinstance(noisy, bool | np.bool_):
            raise ValueError(f"noisy={noisy!r:.40}: it must be True or False")
        cells = table.values if isinstance(table, Table) else table
        values = validate.matrix("table", cells, missing=True)
        rows, columns = labels.of(table)
        rows = rows if row_names is None else row_names
        columns = columns if column_names is None else column_names
        found = cls(values.shape, model, row_names=rows, column_names=columns)
        i, j = np.nonzero(~np.isnan(values))
        found._add(Batch(COLUMN if noisy else ENTRY, i, j, values[i, j], free=True))
        return found

    def add_columns(self, j: ArrayLike, values: ArrayLike) -> None:
        """Record noisy columns. ``values`` is ``(m, len(j))``, or a vector for one."""
        m, j = self.shape[0], labels.axes(self)[1].find(j)
        block = validate.array("values", self._arranged("values", values, None, j))
        if block.shape != (m, len(j)) and (block.shape, len(j)) != ((m,), 1):
            raise ValueError(
                f"values has shape {block.shape}: it must be {(m, len(j))}, "
                "with one column of values for each index"
            )
        self._add(Batch(COLUMN, np.arange(m)[:, None], j, block.reshape(m, len(j)).copy()))

    def add_entries(self, i: ArrayLike, j: ArrayLike, values: ArrayLike) -> None:
        """Record precise readings ``values[k]`` of the entries ``(i[k], j[k])``."""
        i, j, values = labels.in_step(i=i, j=j, values=values)
        indexes = [cast(Any, x).index for x in (i, j) if labels.is_pandas(x, "Series")]
        paired = any(index.equals(getattr(values, "index", None)) for index in indexes)
        i, j = self._entries(i, j)
        values = values if paired else self._arranged("values", values, i, j)
        readings = np.atleast_1d(validate.array("values", values))
        if readings.shape != i.shape:
            raise ValueError(
                f"values has shape {readings.shape}: it must be {i.shape}, "
                "with one value for each entry"
            )
        self._add(Batch(ENTRY, i, j, readings.copy()))

    def skip(self, i: ArrayLike, j: ArrayLike) -> None:
        """Note that the cells ``(i[k], j[k])`` cannot be measured, so none is ordered."""
        for row, column in np.transpose(self._entries(i, j)).tolist():
            kinds = [k for k in KINDS for _ in range(self._waiting[k, row, column])]
            for kind in kinds or [ENTRY] * ((row, column) not in self._skipped):
                self._add(Batch.blank(kind, np.array([row]), np.array([column]), SKIPPED))

    @property
    def cost(self) -> float:
        """The price of the readings, but for those of :meth:`from_table`.

        A column that has been begun counts in full.
        """
        return self._price(self._log)

    @property
    def waiting(self) -> int:
        """How many values have been ordered by :meth:`save`, and have not come yet."""
        return self._waiting.total()

    @property
    def outstanding(self) -> Order:
        """What is waiting and unpaid. A column that has been begun counts as paid."""
        n = self.shape[1]
        waiting = [Batch.blank(kind, *cells_of(self._waiting, kind)) for kind in KINDS]
        billed = paid(self._log)
        times = _times([*billed, *waiting], n) - _times(billed, n)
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
        """For each column, how often it has been read, and how many entries in it.

        The readings of :meth:`from_table` count, and so does a part of a column.
        """
        n, billed, free = self.shape[1], paid(self._log), [b for b in self._log if b.free]
        entries = (b.flat()[1] for b in billed + free if b.kind == ENTRY)
        counts = sum((np.bincount(j, minlength=n) for j in entries), np.zeros(n, int))
        return _times(billed, n) + _times(free, n), counts

    def to_frame(self, *, names: bool = False) -> "pd.DataFrame":
        """One row per reading: ``kind``, ``row``, ``column`` (from 0) and ``value``.

        With ``names``, ``row_name`` and ``column_name`` follow, if there are such names.
        """
        import pandas as pd

        headings = "row", "column", "value"
        none = np.empty(0, int)
        batches = self.batches or [Batch.blank(ENTRY, none, none)]
        parts = ({"kind": b.kind} | dict(zip(headings, b.flat())) for b in batches)
        frame = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
        for word, _, known in labels.axes(self):
            if names and known:
                frame[f"{word}_name"] = np.array(known, object)[frame[word]]
        return frame

    def save(self, path: str | os.PathLike[str], order: Order | None = None) -> None:
        """Write one CSV file, with a line for each reading, in a single step.

        An ``order`` is added as lines with empty values, for a person to fill in; lines
        that are waiting already are not doubled. The limit is two million lines.

        A save adds the record's new readings, and leaves the file's other lines as they
        are. From the first file that it loaded or saved, the record then takes in what
        others have changed. If a change is in doubt, a ``FileExistsError`` says what to do,
        the file is left as it is, and unsaved readings are written beside it.
        """
        self._save(path, self._lines(order) if order else Counter())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Measurements":
        """Read what :meth:`save` wrote, also after a spreadsheet has saved it again.

        Lines with no value are still to be measured. The value ``skip`` marks a cell that
        cannot be, and it is never ordered again. A bad line raises a ``ValueError`` that
        gives its number.
        """
        contents, bookmark = merging.load(path)
        shape, model, rows, columns = contents.experiment
        found = cls(shape, model, row_names=rows, column_names=columns)
        found._adopt(contents)
        _bookmarks[found] = bookmark
        return found

    def __repr__(self) -> str:
        readings = sum(batch.values.size for batch in self.batches)
        return f"Measurements(shape={self.shape}, {readings} readings, cost={self.cost:g})"

    def _name_after(self, matrix: Any) -> None:
        """Take the names of a data frame, or of a pair of factors."""
        (m, n), (rows, columns) = self.shape, labels.of(matrix)
        self.row_names = labels.checked("row_names", rows, m)
        self.column_names = labels.checked("column_names", columns, n)

    def _add_sale(self, kind: str, i: Array, j: Array, values: Array) -> None:
        self._add(Batch(kind, i, j, values))

    def _find(self, axis: int, lines: ArrayLike) -> Array:
        """The positions of some rows (axis 0) or columns, which may be given by name."""
        return labels.axes(self)[axis].find(lines)

    def _entries(self, i: ArrayLike, j: ArrayLike) -> tuple[Array, Array]:
        """The positions of some entries, which may be given by name."""
        (rows, columns), (i, j) = labels.axes(self), labels.in_step(i=i, j=j)
        return validate.entries(rows.find(i), columns.find(j), self.shape)

    def _arranged(self, what: str, values: Any, i: Array | None, j: Array | None) -> Any:
        """A pandas object in the order of the columns ``j``, the rows ``i``, or with both
        of them the entries. Anything else is left as it is."""
        if not labels.is_pandas(values, "Series", "DataFrame"):
            return values
        both = rows, columns = labels.axes(self)
        if i is not None and j is not None:
            return values.iloc[labels.entry_order(what, values.index, both, i, j)]
        if values.ndim == 2:
            values = values.iloc[:, columns.order(what, values.columns, j)]
        elif isinstance(values.name, str) and j is not None and len(j) == 1:
            columns.order(what, [values.name], j)  # it must not be another column's name
        return values.iloc[rows.order(what, values.index, i)]

    def _add(self, batch: Batch) -> None:
        if not batch.values.size:
            return
        self._log.append(batch)
        if batch.gap:
            self._skipped.update(place[1:] for place, _ in batch.items())
        for place, _ in batch.items() if self._waiting else ():
            if left := self._waiting.pop(place, 1) - 1:
                self._waiting[place] = left

    def _save(self, path: AnyPath, ordered: Counter[Place], hurried: bool = False) -> None:
        experiment = Experiment(self.shape, self.model, self.row_names, self.column_names)
        ours = merging.Contents(experiment, self._log, self._waiting)
        file = Path(path).expanduser().resolve()
        own = _bookmarks.get(self)
        known, _bookmarks[self] = merging.save(ours, file, ordered, own, hurried)
        self._adopt(known)
        if self._log is not ours.log:
            self._taken_in += max(0.0, self.cost - self._price(ours.log))

    def _adopt(self, contents: merging.Contents) -> None:
        if contents.log is not self._log:
            self._log, self._waiting, self._skipped = [], Counter(), set()
            for batch in contents.log:
                self._add(batch)
        self._waiting = contents.waiting

    def _lines(self, order: Order) -> Counter[Place]:
        """The places that an order asks for, but for those that are skipped."""
        m, n = self.shape
        columns = validate.indices("column", order.columns, n).tolist()
        i, j = validate.entries(*order.entries, self.shape)
        formats.check_size("the order is too large for a file", cells=m * len(columns))
        places = [(COLUMN, row, column) for column in columns for row in range(m)]
        places += [(ENTRY, *cell) for cell in sorted(zip(i.tolist(), j.tolist()))]
        return Counter(place for place in places if place[1:] not in self._skipped)

    def _price(self, log: list[Batch]) -> float:
        (m, n), model = self.shape, self.model
        billed = paid(log)
        sizes = {k: sum(b.values.size for b in billed if b.kind == k) for k in KINDS}
        columns = _times(billed, n).sum() + sizes[NOISY_ROW] / m
        return float(sizes[ENTRY] * model.entry_cost + columns * model.column_cost)


def paid(log: list[Batch]) -> list[Batch]:
    return [batch for batch in log if batch.gap != SKIPPED and not batch.free]


def _times(batches: list[Batch], n: int) -> Array:
    """How often each column was bought: the most column readings in one of its cells."""
    batches = [batch for batch in batches if batch.kind == COLUMN]
    times = np.zeros(n, int)
    if loose := [b.i.astype(np.int64) * n + b.j for b in batches if b.values.ndim == 1]:
        cells, counts = np.unique(np.concatenate(loose), return_counts=True)
        np.maximum.at(times, cells % n, counts)
    for batch in batches:
        if batch.values.ndim == 2:
            np.add.at(times, batch.j, 1)
    return times
