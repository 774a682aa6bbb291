"""Readings as plain data: what the record, its file and an instrument exchange."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nclib.model import COLUMN, TwoCostModel, price_of
from nclib.validate import Array

# Why a cell has no value: it cannot be measured, or it was paid for and none came.
SKIPPED, FAILED = "skipped", "failed"

Place = tuple[str, int, int]  # a kind of reading, a row and a column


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

    def flat(self) -> list[Array]:
        """The row, the column and the value of each reading."""
        return [x.ravel() for x in np.broadcast_arrays(self.i, self.j, self.values)]

    def items(self) -> Iterator[tuple[Place, float]]:
        """The place and the value of each reading. Columns come one after another."""
        turned = self.kind == COLUMN
        parts = np.broadcast_arrays(self.i, self.j, self.values)
        for i, j, value in zip(*((x.T if turned else x).ravel().tolist() for x in parts)):
            yield (self.kind, i, j), value

    def price(self, model: TwoCostModel, m: int) -> float:
        """What the batch costs, in a matrix of ``m`` rows."""
        return price_of(self.kind, self.values.size, model, m)


class Experiment(NamedTuple):
    """What is being measured, and at what prices."""

    shape: tuple[int, int]
    model: TwoCostModel
    row_names: list[str] | None = None
    column_names: list[str] | None = None


class Contents(NamedTuple):
    """All that a record knows. The ``log`` has its readings and gaps, in order."""

    experiment: Experiment
    log: list[Batch]
    waiting: Counter[Place]


def cells_of(places: Counter[Place], kind: str) -> tuple[Array, Array]:
    """The rows and the columns of the ``places`` of one kind, with their repeats."""
    cells = [place[1:] for place in places.elements() if place[0] == kind]
    i, j = np.array(cells, np.intp).reshape(-1, 2).T
    return i, j
