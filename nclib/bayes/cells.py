"""Measurements as the sampler wants them: sorted by cell, and cut into dense tiles."""

from typing import NamedTuple

import numpy as np

from nclib.bayes.priors import FLOOR, WILD_SHARE
from nclib.core.readings import ENTRY
from nclib.core.validate import Array
from nclib.measuring.measurements import Measurements

TILE = 2**18  # cells at most in a tile, so that it stays in the processor's cache
SAMPLE = 300_000  # readings, in a sample of a very large purchase
ENOUGH = 5  # entries, for them alone to set the units


class Tile(NamedTuple):
    """Some rows, the columns that they have seen, and where the ``cells`` lie in that."""

    lines: tuple[Array, Array]
    cells: slice
    places: Array


class Cells:
    """The readings, in units that give them mean 0 and spread 1.

    ``lines`` lists the rows and the columns that have been seen, and ``index`` gives each
    seen cell's place in those lists. A reading has a ``value``, a ``cell`` and a flag
    ``rough``, for a column's. Each of ``pairs`` is followed by another reading of its cell.

    Sums over lines are dense products on tiles. Rows with equally many readings share a
    tile, so that a cross, or a sparse pattern, costs far less than the whole matrix.
    """

    def __init__(self, measurements: Measurements, sample: np.random.Generator | None = None):
        """Given a generator, keep a ``sample`` of the lines, favouring the fullest."""
        self.shape, model = measurements.shape, measurements.model
        batches = measurements.batches
        i, j, value = map(np.concatenate, zip(*(batch.flat() for batch in batches)))
        rough = np.repeat([b.kind != ENTRY for b in batches], [b.values.size for b in batches])
        self.centre, spread = _units(value[~rough] if np.sum(~rough) >= ENOUGH else value)
        sigmas = np.array([model.sigma_e, model.sigma_c])
        self.scale = spread or abs(self.centre) or sigmas.max() or 1.0
        self.noise = np.clip(sigmas / self.scale, FLOOR**0.5, 1 / FLOOR) ** 2
        value = (value - self.centre) / self.scale
        for kind, values in enumerate((value[~rough], value[rough])):
            # A noise level that the readings' whole spread rules out is in other units.
            if len(values) >= ENOUGH**2 and np.ptp(values):
                self.noise[kind] = np.clip(2 * values.var(), FLOOR, self.noise[kind])
        if sample:
            late = [sample.random(len(x)) * x.mean() / (x + FLOOR) for x in map(np.bincount, (i, j))]
            turns = np.maximum(late[0][i], late[1][j])
            kept = turns <= np.partition(turns, SAMPLE)[SAMPLE]
            i, j, value, rough = i[kept], j[kept], value[kept], rough[kept]
        self.merged: tuple[object, Array, Array] | None = None  # kept by Instrument.merge

        counts = np.bincount(i), np.bincount(j)
        self.lines = tuple(np.flatnonzero(count) for count in counts)
        m, n = self.size = tuple(map(len, self.lines))
        ranked = np.argsort(counts[0][self.lines[0]], kind="stable")
        rank = np.zeros(len(counts[0]), np.int64)
        rank[self.lines[0][ranked]] = np.arange(m)
        keys = rank[i] * n + (np.cumsum(counts[1] > 0) - 1)[j]
        del i, j
        order = np.argsort(2 * keys + rough, kind="stable")
        keys, self.rough, self.value = keys[order], rough[order], value[order]
        del order, value
        first = np.r_[True, keys[1:] != keys[:-1]]
        self.cell, self.pairs = np.cumsum(first) - 1, np.flatnonzero(~first) - 1
        i, j = (x.astype(np.intp, copy=False) for x in np.divmod(keys[first], n))
        self.index = ranked[i], j

        self.tiles, step = [], max(1, TILE // n)
        cuts = np.searchsorted(i, np.arange(0, m + step, step))
        for top, part in zip(range(0, m, step), map(slice, cuts, cuts[1:])):
            seen = np.bincount(j[part], minlength=n) > 0
            places = (i[part] - top) * seen.sum() + (np.cumsum(seen) - 1)[j[part]]
            lines = ranked[top : top + step], np.flatnonzero(seen)
            self.tiles.append(Tile(lines, part, places))

    @property
    def overlaps(self) -> Array:
        """The entries that are followed by a column's reading of the same cell."""
        return self.pairs[self.rough[self.pairs] < self.rough[self.pairs + 1]]

    def where(self, cells: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The rows and the columns of some cells, as the matrix counts them."""
        return self.lines[0][self.index[0][cells]], self.lines[1][self.index[1][cells]]

    def products(self, L: Array, R: Array) -> Array:
        """``L @ R.T`` at the cells."""
        found = np.empty(len(self.index[0]))
        for (rows, columns), part, places in self.tiles:
            found[part] = (L[rows] @ R[columns].T).take(places)
        return found

    def tiled(self, x: Array) -> list[Array]:
        """The matrix with ``x`` at the cells and 0 elsewhere."""
        blocks = [np.zeros(tuple(map(len, tile.lines))) for tile in self.tiles]
        for block, tile in zip(blocks, self.tiles):
            block.reshape(-1)[tile.places] = x[tile.cells]
        return blocks

    def times(self, blocks: list[Array], F: Array, axis: int) -> Array:
        """A tiled matrix, or for axis 1 its transpose, times ``F``."""
        found = np.zeros((self.size[axis], F.shape[1]))
        for block, (lines, _, _) in zip(blocks, self.tiles):
            found[lines[axis]] += (block.T if axis else block) @ F[lines[1 - axis]]
        return found


def tail(x: Array) -> tuple[float, float]:
    """The largest of ``x`` but for as many as could be wild; and but for ten times that."""
    few = min(max(2, int(WILD_SHARE * len(x))), len(x) // 4)
    places = len(x) - 1 - np.array([few, min(10 * few, len(x) // 2)])
    high, low = np.partition(x, places)[places].tolist()
    return high, low


def _units(values: Array) -> tuple[float, float]:
    """The mean and the spread, which no wild value can pull far."""
    low, high = -tail(-values)[0], tail(values)[0]
    if low == high:
        low, high = values.min(), values.max()
    width = (high - low) or 1.0  # divided out, lest the squares overflow
    x = (np.clip(values, low, high) - low) / width
    return float(low + width * x.mean()), float(width * x.std())
