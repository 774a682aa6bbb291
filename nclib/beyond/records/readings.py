"""Readings as plain data: what the record, its file and an instrument exchange."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import astuple
from typing import Literal, NamedTuple

import numpy as np

from nclib.beyond import labels
from nclib.model import COLUMN, KINDS, TwoCostModel
from nclib.validate import Array

# Why a cell has no value: it cannot be measured, or it was paid for and none came.
SKIPPED, FAILED = "skipped", "failed"

Place = tuple[str, int, int]  # a kind of reading, a row and a column


class Free(NamedTuple):
    """A value that is not billed. It equals no billed value, so a merge keeps both."""

    number: float


Value = float | Free | str | None  # a number, SKIPPED, FAILED, or None while it is waiting
Reading = tuple[Place, Value]
Tally = Counter[Reading]


class Batch(NamedTuple):
    """Readings of one kind. ``i`` and ``j`` broadcast to the shape of ``values``.

    Whole columns and rows stay two-dimensional blocks, with no index for each value.
    A batch with a ``gap``, ``SKIPPED`` or ``FAILED``, has NaN for its values.
    A ``free`` one was there before the budget, and is not billed.
    """

    kind: str
    i: Array
    j: Array
    values: Array
    gap: str = ""
    free: bool = False

    @classmethod
    def blank(cls, kind: str, i: Array, j: Array, gap: str = "") -> "Batch":
        """A batch with no values yet."""
        return cls(kind, i, j, np.full(np.broadcast_shapes(i.shape, j.shape), np.nan), gap)

    def flat(self, order: Literal["C", "F"] = "C") -> list[Array]:
        """The row, the column and the value of each reading."""
        return [x.ravel(order) for x in np.broadcast_arrays(self.i, self.j, self.values)]

    def items(self) -> Iterator[tuple[Place, float]]:
        """The place and the value of each reading. Columns come one after another."""
        parts = self.flat("F" if self.kind == COLUMN else "C")
        for i, j, value in zip(*(x.tolist() for x in parts)):
            yield (self.kind, i, j), value


class Experiment(NamedTuple):
    """What is being measured, and at what prices."""

    shape: tuple[int, int]
    model: TwoCostModel
    row_names: list[str] | None = None
    column_names: list[str] | None = None

    def difference(self, other: "Experiment") -> str:
        """How the other differs, if by more than the digits that a spreadsheet drops."""
        same_model = np.allclose(astuple(self.model), astuple(other.model), 1e-8, 0)
        if self.shape != other.shape or not same_model:
            return "is for shape {} and {}, not {} and {}".format(*other[:2], *self[:2])
        for ours, theirs in zip(self[2:], other[2:]):
            for a, b in zip(ours or (), theirs or ()):
                if not labels.alike(a, b):
                    return f"has the name {b!r:.40} in place of {a!r:.40}"
        return ""


class Contents(NamedTuple):
    """All that a record knows. The ``log`` has its readings and gaps, in order."""

    experiment: Experiment
    log: list[Batch]
    waiting: Counter[Place]

    def readings(self, start: int = 0) -> Tally:
        """The readings and the gaps, from the batch ``start`` on."""
        items = ((batch, *item) for batch in self.log[start:] for item in batch.items())
        return Counter((place, Free(x) if b.free else b.gap or x) for b, place, x in items)


def number_of(value: Value) -> float:
    """The number that was read, or NaN."""
    number = value.number if isinstance(value, Free) else value
    return np.nan if number is None or isinstance(number, str) else number


def log_of(readings: list[Reading]) -> list[Batch]:
    groups = defaultdict(list)
    for (kind, i, j), value in readings:
        gap = value if isinstance(value, str) else ""
        groups[kind, gap, isinstance(value, Free)].append((i, j, number_of(value)))
    log = []
    for kind, gap, free in sorted(groups, key=lambda key: KINDS.index(key[0])):
        rows, columns, numbers = map(np.array, zip(*groups[kind, gap, free]))
        log.append(Batch(kind, rows, columns, numbers, gap, free))
    return log


def cells_of(places: Counter[Place], kind: str) -> tuple[Array, Array]:
    """The rows and the columns of the ``places`` of one kind, with their repeats."""
    cells = [place[1:] for place in places.elements() if place[0] == kind]
    i, j = np.array(cells, np.intp).reshape(-1, 2).T
    return i, j
