"""Measurements as the sampler wants them: sorted by cell, and cut into dense tiles."""

from copy import copy

import numpy as np

from nclib.beyond.bayes import echoes
from nclib.beyond.bayes.outliers import units
from nclib.beyond.bayes.priors import FEWEST, FLOOR, WARY
from nclib.beyond.records.measurements import Measurements
from nclib.model import ENTRY
from nclib.validate import Array

TILE = 2**18  # cells at most in a tile, so that it stays in the processor's cache
SAMPLE = 300_000  # readings: enough to learn whatever the lines have in common
# Single precision is for so many readings, if they span fewer noise levels than this.
SINGLE = 50_000, 1e4


class Cells:
    """The readings, in units that give them mean 0 and spread 1.

    ``lines`` lists the rows and the columns that have been seen, and ``index`` gives each
    seen cell's place in those lists. A reading has a ``value``, a ``cell`` and a flag
    ``rough``, for a column's. Each of ``pairs`` is followed by another reading of its cell;
    each of ``overlaps`` is an entry, followed by a column's.

    ``copies`` and ``dropped`` list the rows and columns of readings that are left out: as
    copies, and as a stuck instrument's that others contradict. ``stuck`` flags the rest.

    Sums over lines are dense products on tiles. Rows with equally many readings share a
    tile, so that a cross, or a sparse pattern, costs far less than the whole matrix.
    """

    value: Array
    stuck: Array
    cell: Array
    overlaps: Array
    index: tuple[Array, Array]

    def __init__(self, measurements: Measurements):
        self.shape, batches = measurements.shape, measurements.batches
        sigmas = np.array([measurements.model.sigma_e, measurements.model.sigma_c])
        sizes = [batch.values.size for batch in batches]
        rough = np.repeat([batch.kind != ENTRY for batch in batches], sizes)
        i, j, value = map(np.concatenate, zip(*(batch.flat() for batch in batches)))
        chances = echoes.tie_chances(rough, value, sigmas)
        stuck = echoes.stuck_runs(rough, i, j, value, chances)
        self._arrange(rough, stuck, i, j, value)
        del i, j, value
        self._drop_echoes(sigmas, chances)

        believed = ~self.stuck | self.stuck.all()
        self.centre, spread = units(self.value[believed])
        gaps = np.abs(self.value[self.overlaps] - self.value[self.overlaps + 1])
        glaring = max(spread / 2, WARY * sigmas.max())
        if len(gaps) >= FEWEST and np.median(gaps) > glaring:  # the units may differ
            self.centre, most = units(self.value[~self.rough])
            spread = float(np.clip(spread, most / 2, most or spread))
        if spread:  # the noise may be vastly overstated
            spread = max(spread, sigmas.min() / 10)
        self.scale = spread or abs(self.centre) or sigmas.max() or 1.0
        self.noise = np.clip(sigmas / self.scale, FLOOR**0.5, 1 / FLOOR) ** 2
        self.value = (self.value - self.centre) / self.scale
        span = np.ptp(self.value) / self.noise.min() ** 0.5
        single = len(self.value) > SINGLE[0] and span < SINGLE[1]
        self.dtype = np.dtype(np.float32 if single else float)

    def sample(self, rng: np.random.Generator) -> "Cells":
        """The readings where some random rows and columns meet, the fullest most likely."""
        i, j = self.where(self.cell)
        late = [
            rng.random(len(x)) * x.mean() / (x + FLOOR) for x in map(np.bincount, (i, j))
        ]
        turns, few = np.maximum(late[0][i], late[1][j]), copy(self)
        kept = turns <= np.partition(turns, SAMPLE)[SAMPLE]
        few._arrange(*(x[kept] for x in (self.rough, self.stuck, i, j, self.value)))
        return few

    def repeated(self) -> Array:
        """Flags for the readings that share their cell with another."""
        flags = np.zeros(len(self.cell), bool)
        flags[self.pairs] = flags[self.pairs + 1] = True
        return flags

    def _drop_echoes(self, sigmas: Array, chances: Array) -> None:
        """Leave out the stuck readings that others contradict, and then the copies."""
        kind = self.rough.view(np.int8)
        dropped, copied = np.zeros((2, len(kind)), bool)
        if self.stuck.any():
            noise = np.maximum(sigmas / sigmas.max(), FLOOR)[kind] ** 2
            value = self.value / sigmas.max()
            dropped, untested = echoes.judge_runs(self.stuck, self.cell, value, noise)
            sigma = sigmas[kind[self.stuck]].max()
            self.stuck = untested & ~echoes.levels(self.stuck, self.value, sigma)
        at = np.flatnonzero(self.repeated() & ~dropped)
        cell, kind = self.cell[at], kind[at]
        column, value = self.index[1][cell], self.value[at]
        copied[at] = echoes.copies(cell, column, value, sigmas[kind], chances[kind])
        self.dropped, self.copies = (self.where(self.cell[x]) for x in (dropped, copied))
        if not (kept := ~dropped & ~copied).all():
            i, j = self.where(self.cell)
            self._arrange(*(x[kept] for x in (self.rough, self.stuck, i, j, self.value)))

    def _arrange(
        self, rough: Array, stuck: Array, i: Array, j: Array, value: Array
    ) -> None:
        counts = np.bincount(i), np.bincount(j)
        self.lines = tuple(np.flatnonzero(count) for count in counts)
        m, n = self.size = tuple(map(len, self.lines))
        ranked = np.argsort(counts[0][self.lines[0]], kind="stable")
        rank = np.zeros(len(counts[0]), np.int64)
        rank[self.lines[0][ranked]] = np.arange(m)
        keys = rank[i] * n + (np.cumsum(counts[1] > 0) - 1)[j]
        del i, j
        order = np.argsort(2 * keys + rough, kind="stable")
        keys, self.value = keys[order], value[order]
        self.rough, self.stuck = rough[order], stuck[order]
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
        found = np.empty(len(self.index[0]), self.dtype)
        L, R = L.astype(self.dtype), R.astype(self.dtype)
        for (rows, columns), part, places in self.tiles:
            found[part] = (L[rows] @ R[columns].T).take(places)
        return found

    def tiled(self, x: Array) -> list[Array]:
        """The matrix with ``x`` at the cells and 0 elsewhere."""
        blocks = [np.zeros((*map(len, lines),), self.dtype) for lines, _, _ in self.tiles]
        for block, (_, part, places) in zip(blocks, self.tiles):
            block.reshape(-1)[places] = x[part]
        return blocks

    def times(self, blocks: list[Array], F: Array, axis: int) -> Array:
        """A tiled matrix, or for axis 1 its transpose, times ``F``."""
        found, F = np.zeros((self.size[axis], F.shape[1])), F.astype(self.dtype)
        for block, (lines, _, _) in zip(blocks, self.tiles):
            found[lines[axis]] += (block.T if axis else block) @ F[lines[1 - axis]]
        return found
