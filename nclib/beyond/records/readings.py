"""Readings and orders as plain data: what the record, its file and the oracle exchange."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.model import TwoCostModel
from nclib.validate import Array

ENTRY, COLUMN, NOISY_ROW = KINDS = "entry", "column", "noisy row"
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
        """What the batch costs. A noisy row has a column's price for each value."""
        if self.kind == ENTRY:
            return self.values.size * model.entry_cost
        return self.values.size / m * model.column_cost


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


def entry_indices(
    i: ArrayLike, j: ArrayLike, shape: tuple[int, int]
) -> tuple[Array, Array]:
    """Check the rows and the columns of some entries."""
    i, j = validate.indices("row", i, shape[0]), validate.indices("column", j, shape[1])
    if len(i) != len(j):
        raise ValueError(f"{len(i)} rows and {len(j)} columns: entries need one of each")
    return i, j


def cells_of(places: Counter[Place], kind: str) -> tuple[Array, Array]:
    """The rows and the columns of the ``places`` of one kind, with their repeats."""
    cells = [place[1:] for place in places.elements() if place[0] == kind]
    i, j = np.array(cells, np.intp).reshape(-1, 2).T
    return i, j
