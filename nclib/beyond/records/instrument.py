"""An oracle in a laboratory: saving, resuming, and skipping dead cells."""

import warnings
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from nclib import validate
from nclib.beyond.records.measurements import Measurements, paid
from nclib.beyond.records.readings import FAILED, Batch, Experiment, Place, cells_of
from nclib.beyond.records.safe_file import AnyPath, write_beside
from nclib.model import COLUMN, ENTRY, NOISY_ROW, Order, TwoCostModel, price_of
from nclib.oracle import Oracle
from nclib.validate import Array


class InstrumentOracle(Oracle):
    """Takes its readings from a user's ``device``, as ``Oracle.from_instrument`` describes.

    A *piece* is what the device is asked for at the least: a column, a row or an entry. It
    is free if each of its cells is held from an earlier run, or is skipped.
    """

    def __init__(
        self, device: Any, model: TwoCostModel, budget: float, path: AnyPath | None
    ):
        self.budget = validate.number("budget", budget, positive=True)
        for name in ("shape", "columns", "entries"):
            if not hasattr(device, name):
                raise TypeError(f"the instrument has no {name!r}, which every oracle needs")
        names = {x: getattr(device, x, None) for x in ("row_names", "column_names")}
        self._record: Measurements = Measurements(tuple(device.shape), model, **names)
        self.shape, self.model = self._record.shape, model
        self._device, self._paid, self._failures = device, 0.0, 0
        self._held: dict[Place, list[float]] = {}  # not asked for yet
        self.refused: Any = None  # the last answer that could not be taken as it came
        self._path = None if path is None else Path(path).expanduser().absolute()
        if self._path:
            self._resume(self._path)

    def _resume(self, path: Path) -> None:
        if path.exists() and path.stat().st_size:
            found = Measurements.load(path)
            ours, theirs = (Experiment(x.shape, x.model) for x in (self._record, found))
            if cause := ours.difference(theirs):
                raise ValueError(f"{path.name} {cause}: pass the former, or another path")
            found.row_names = self._record.row_names or found.row_names
            found.column_names = self._record.column_names or found.column_names
            self._record, self._paid = found, found.cost
        self._save()  # a path that cannot be written fails before we pay
        self._held = _by_place(self._record._log)

    @property
    def spent(self) -> float:
        """What other programs put in the file comes off the budget too."""
        return self._paid + self._record._taken_in

    def _sell(self, kind: str, i: Array, j: Array) -> Array:
        """Answer from the resumed file where it has the readings, and else measure."""
        wanted = Batch.blank(kind, i, j)
        self._save()
        lines, unpaid, taken = self._recall(wanted)
        self._afford(self._price(_part(lines, unpaid)))
        for place, count in taken.items():
            del self._held[place][:count]
        for some in unpaid[:, None] if self._path else [unpaid]:
            piece = _part(lines, some)  # it may have proved dead since it was priced
            if any(place[1:] not in self._record._skipped for place, _ in piece.items()):
                self._afford(self._price(piece))  # another program may be spending too
                _by_piece(lines)[some] = _by_piece(self._measure(piece))
        if (lost := np.isnan(wanted.values)).any():
            i, j, _ = (x[lost.ravel()] for x in wanted.flat())
            self._record.skip(i, j)  # lines may be waiting for them
            self._save()
            warnings.warn(
                f"the instrument has no value for {lost.sum():,} of the cells asked for, "
                f"such as ({i[0]}, {j[0]}). They are skipped, and the rest are kept.",
                stacklevel=3,
            )
        return wanted.values

    @property
    def prepaid(self) -> Order:
        m, model = self.shape[0], self.model
        held = Counter({place: len(values) for place, values in self._held.items()})
        columns = []
        for j in np.unique(cells_of(held, COLUMN)[1]).tolist():
            counts = {(i, j): held[COLUMN, i, j] for i in range(m)}
            live = [k for cell, k in counts.items() if cell not in self._record._skipped]
            columns += [j] * min(live, default=max(counts.values()))
        entries, rows = cells_of(held, ENTRY), len(cells_of(held, NOISY_ROW)[0])
        cost = len(entries[0]) * model.entry_cost
        cost += (len(columns) + rows / m) * model.column_cost
        return Order(np.array(columns, np.intp), entries, cost)

    def _sell_anew(self, columns: Array, entries: tuple[Array, Array]) -> None:
        self._held.clear()
        super()._sell_anew(columns, entries)

    def _price(self, batch: Batch) -> float:
        return price_of(batch.kind, batch.values.size, self.model, self.shape[0])

    def _save(self) -> None:
        log = self._record._log
        if self._path:
            self._record._save(self._path, Counter(), hurried=True)
        if self._held and self._record._log is not log:  # some may have been corrected
            now = _by_place(self._record._log)
            self._held = {at: now[at][-len(x) :] for at, x in self._held.items() if x}

    def _recall(self, wanted: Batch) -> tuple[Batch, Array, Counter[Place]]:
        """Fill in the free pieces. Returns all the pieces, which of them are still to be
        measured, and the held readings that were used."""
        if wanted.kind == NOISY_ROW and not hasattr(self._device, "noisy_rows"):
            raise TypeError("the instrument has no 'noisy_rows', which CUR+ needs")
        if wanted.kind == ENTRY and not hasattr(self._device, "rows"):
            i, j, _ = wanted.flat()
            wanted = Batch(ENTRY, i, j, wanted.values.reshape(-1))
        values, skipped = _by_piece(wanted), self._record._skipped
        taken: Counter[Place] = Counter()
        unpaid = np.ones(len(values), bool)
        for k in range(len(values)) if self._held or skipped else ():
            places = [place for place, _ in _part(wanted, np.array([k])).items()]
            left = {x: self._held.get(x, [])[taken[x] :] for x in places}
            if all(left[x] or x[1:] in skipped for x in places):
                found = [left[x][0] if left[x] else np.nan for x in places]
                values[k], unpaid[k] = np.reshape(found, values.shape[1:]), False
                taken.update(x for x in places if left[x])
        return wanted, np.flatnonzero(unpaid), taken

    def _measure(self, piece: Batch) -> Batch:
        kind, i, j = piece.kind, piece.i.copy(), piece.j.copy()
        lines: tuple[Array | None, Array | None]
        if kind == COLUMN:
            reading, lines = self._device.columns(j), (None, piece.j)
        elif piece.values.ndim == 1:
            reading, lines = self._device.entries(i, j), (piece.i, piece.j)
        else:
            read = getattr(self._device, "rows" if kind == ENTRY else "noisy_rows")
            reading, lines = read(i[:, 0]), (piece.i[:, 0], None)
        self._paid += self._price(piece)
        shape = piece.values.shape
        try:
            arranged = self._record._arranged("the reading", reading, *lines)
            values = validate.as_floats("the reading", arranged)
            if values.shape != shape:
                raise ValueError(f"the reading has shape {values.shape}, not {shape}")
        except ValueError as error:
            where = self._keep(reading, piece)
            raise ValueError(f"{str(error).rstrip('.')}. {where}") from None
        good = np.isfinite(values)  # an overflow is no more a reading than NaN is
        piece.values[good] = values[good]
        if good.all():
            self._record._add(piece)
        else:
            for kept, gap in (good, ""), (~good, FAILED):
                i, j, values = (x[kept.ravel()] for x in piece.flat())
                self._record._add(Batch(kind, i, j, values, gap))
        self._save()

        # A dead row and a dead column explain no more failures than this.
        self._failures = 0 if good.any() else self._failures + good.size
        if self._failures >= sum(self.shape):
            failures, self._failures = self._failures, 0
            raise ValueError(
                f"the instrument has returned NaN {failures:,} times in a row, so it may "
                "be broken. Those cells are skipped now. If it is sound, run again; if "
                "not, mend it, and delete their lines from the file."
            )
        return piece

    def _keep(self, reading: Any, piece: Batch) -> str:
        """Keep an answer that is paid for, but cannot be placed. Say where it is."""
        self.refused, where = reading, "oracle.refused"
        if self._path:
            plain = reading.tolist() if isinstance(reading, np.ndarray) else reading
            text = reading.to_csv() if hasattr(reading, "to_csv") else repr(plain)
            copy = write_beside(self._path.with_suffix(".txt"), text.encode())
            where += f" and {copy.name}"
        (kind, i, j), _ = next(piece.items())
        return f"This answer ({kind}, from cell ({i}, {j}) on) is kept in {where}."


def _by_place(log: list[Batch]) -> dict[Place, list[float]]:
    """The values that have been paid for."""
    values = defaultdict(list)
    for batch in paid(log):
        for place, value in batch.items():
            values[place].append(value)
    return values


def _by_piece(batch: Batch) -> Array:
    """A view of the values, whose first index is the column, row or entry."""
    return batch.values.T if batch.kind == COLUMN else batch.values


def _part(batch: Batch, pieces: Array) -> Batch:
    """A blank batch of some of the pieces."""
    i = batch.i if batch.kind == COLUMN else batch.i[pieces]
    j = batch.j[pieces] if batch.kind == COLUMN or batch.values.ndim == 1 else batch.j
    return Batch.blank(batch.kind, i, j)
