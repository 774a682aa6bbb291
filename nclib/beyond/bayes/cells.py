"""Measurements as the sampler wants them: sorted by cell, and cut into dense tiles."""

from copy import copy

import numpy as np

from nclib.beyond.bayes.priors import FLOOR, WILD, WILD_SHARE
from nclib.beyond.records.measurements import Measurements
from nclib.model import ENTRY
from nclib.validate import Array

TILE = 2**18  # cells at most in a tile, so that it stays in the processor's cache
SAMPLE = 300_000  # readings: enough to learn whatever the lines have in common
FEWEST = 3  # overlaps that can test the columns: a line fits any two, though one were wild


class Cells:
    """The readings, in units that give them mean 0 and spread 1.

    ``lines`` lists the rows and the columns that have been seen, and ``index`` gives each
    seen cell's place in those lists. A reading has a ``value``, a ``cell`` and a flag
    ``rough``, for a column's. Each of ``pairs`` is followed by another reading of its cell;
    each of ``overlaps`` is an entry, followed by a column's.

    Sums over lines are dense products on tiles. Rows with equally many readings share a
    tile, so that a cross, or a sparse pattern, costs far less than the whole matrix.
    """

    value: Array
    overlaps: Array

    def __init__(self, measurements: Measurements):
        self.shape, batches = measurements.shape, measurements.batches
        rough = np.repeat(
            [b.kind != ENTRY for b in batches], [b.values.size for b in batches]
        )
        self._arrange(rough, *map(np.concatenate, zip(*(b.flat() for b in batches))))
        self.centre, spread = units(self.value[:: 1 + len(rough) // SAMPLE])
        sigmas = np.array([measurements.model.sigma_e, measurements.model.sigma_c])
        gaps = np.abs(self.value[self.overlaps] - self.value[self.overlaps + 1])
        if len(gaps) >= FEWEST and np.median(gaps) > max(
            spread / 2, WILD[0] * sigmas.max()
        ):
            self.centre, most = units(self.value[~self.rough])  # the units may differ
            spread = float(np.clip(spread, most / 2, most or spread))
        self.scale = spread or abs(self.centre) or sigmas.max() or 1.0
        self.noise = np.clip(sigmas / self.scale, FLOOR**0.5, 1 / FLOOR) ** 2
        self.value = (self.value - self.centre) / self.scale

    def sample(self, rng: np.random.Generator) -> "Cells":
        """The readings where some random rows and columns meet, the fullest most likely."""
        i, j = self.where(self.cell)
        late = [
            rng.random(len(x)) * x.mean() / (x + FLOOR) for x in map(np.bincount, (i, j))
        ]
        turns, few = np.maximum(late[0][i], late[1][j]), copy(self)
        kept = turns <= np.partition(turns, SAMPLE)[SAMPLE]
        few._arrange(self.rough[kept], i[kept], j[kept], self.value[kept])
        return few

    def _arrange(self, rough: Array, i: Array, j: Array, value: Array) -> None:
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
        first = np.r_[True, keys[1:] != keys[:-1]]
        self.cell, self.pairs = np.cumsum(first) - 1, np.flatnonzero(~first) - 1
        self.overlaps = self.pairs[self.rough[self.pairs] < self.rough[self.pairs + 1]]
        i, j = (x.astype(np.intp, copy=False) for x in np.divmod(keys[first], n))
        self.index, self.tiles, step = (ranked[i], j), [], max(1, TILE // n)
        self.bought = np.bincount(j[self.cell[self.rough]], minlength=n) > 0
        cuts = np.searchsorted(i, np.arange(0, m + step, step))
        for top, part in zip(range(0, m, step), map(slice, cuts, cuts[1:])):
            seen = np.bincount(j[part], minlength=n) > 0
            places = (i[part] - top) * seen.sum() + (np.cumsum(seen) - 1)[j[part]]
            self.tiles.append(
                ((ranked[top : top + step], np.flatnonzero(seen)), part, places)
            )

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
        blocks = [np.zeros(tuple(map(len, lines))) for lines, _, _ in self.tiles]
        for block, (_, part, places) in zip(blocks, self.tiles):
            block.reshape(-1)[places] = x[part]
        return blocks

    def times(self, blocks: list[Array], F: Array, axis: int) -> Array:
        """A tiled matrix, or for axis 1 its transpose, times ``F``."""
        found = np.zeros((self.size[axis], F.shape[1]))
        for block, (lines, _, _) in zip(blocks, self.tiles):
            found[lines[axis]] += (block.T if axis else block) @ F[lines[1 - axis]]
        return found


def tail(x: Array) -> tuple[float, float]:
    """The largest of ``x`` but for as many as could be wild; and but for ten times that."""
    few = min(max(2, int(WILD_SHARE * len(x))), len(x) // 8)
    places = len(x) - 1 - np.array([few, min(10 * few, len(x) // 2)])
    high, low = np.partition(x, places)[places].tolist()
    return high, low


def units(values: Array) -> tuple[float, float]:
    """The mean and the spread, which no wild value can pull far."""
    low, high = -tail(-values)[0], tail(values)[0]
    if low == high:
        low, high = values.min(), values.max()
    width = (high - low) or 1.0  # divided out, lest the squares overflow
    x = (np.clip(values, low, high) - low) / width
    return float(low + width * x.mean()), float(width * x.std())
