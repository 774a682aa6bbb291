"""Where the entries go: to the cells whose reading would remove the most variance.

A Gaussian posterior's covariance depends on where one looks, not on what one sees. So the
entries can be chosen in batches, each knowing the effect of those before, with no new data.
"""

from dataclasses import dataclass

import numpy as np

from nclib.beyond.bayes.factors import triangle
from nclib.beyond.bayes.forecast import Belief
from nclib.beyond.bayes.posterior import Posterior
from nclib.beyond.records.measurements import Measurements
from nclib.model import ENTRY
from nclib.validate import Array

FREE = slice(1, None), slice(None)  # the coordinates that are not 1, in U and in V
STEPS = 24  # batches, for a small matrix
WORK = 6_000_000  # cells times batches, for a large one
GREED = 48  # a cell is drawn in proportion to this power of its gain
FEW = 0.1  # a batch is small if it has entries for at most this share of the columns
CAP = 4  # a line gets at most about this many times its even share of a batch


@dataclass
class Outlook:
    """The posterior's variances, as they will be once the planned readings are made.

    ``misfit`` and ``precision`` (of the readings) have a value for every cell. ``S`` and
    ``moments`` have the covariance and ``E[u u^T]`` of each row of ``U``, and of ``V``.
    """

    misfit: Array
    precision: Array
    S: list[Array]
    moments: list[Array]
    entry_noise: float
    column_noise: float

    @classmethod
    def from_fit(cls, fit: Posterior) -> "Outlook":
        cells, state, means = fit.cells, fit.chain, fit.draws[-1].means
        precision, S = np.zeros(cells.shape, cells.dtype), []
        precision[cells.where()] = 1 / state.noise
        for side, lines, X, free in zip((state.U, state.V), cells.lines, means, FREE):
            S.append(np.zeros((*X.shape, X.shape[1])))
            S[-1][:, free, free] = side.scale.mean() * np.linalg.inv(side.tightness)
            S[-1][lines, free, free] = side.covariances()
        moments = [X + F[:, :, None] * F[:, None, :] for F, X in zip(means, S)]
        misfit = np.outer(*fit.roughness()).astype(cells.dtype)
        return cls(misfit, precision, S, moments, *state.instrument.noise.tolist())

    @classmethod
    def from_belief(cls, belief: Belief, measurements: Measurements) -> "Outlook":
        """With no factors to aim at, the two effects see that entries are spread evenly."""
        (m, n), noises = measurements.shape, (belief.entry_noise, belief.column_noise)
        S = [
            np.tile(np.diag([0.0, 1.0]), (m, 1, 1)),
            np.tile(np.diag([1.0, 0.0]), (n, 1, 1)),
        ]
        moments = [np.tile(np.eye(2), (size, 1, 1)) for size in (m, n)]
        outlook = cls(np.ones((m, n)), np.zeros((m, n)), S, moments, *noises)
        for batch in measurements.batches:
            i, j, _ = batch.flat()
            outlook.add(i, j, noises[batch.kind != ENTRY])
        return outlook

    def add_columns(self, times: Array) -> None:
        """Plan to buy each column so many ``times``."""
        i, j = np.nonzero(np.broadcast_to(times, self.precision.shape))
        self.add(i, j, self.column_noise / times[j])

    def add(self, i: Array, j: Array, noise: float | Array) -> None:
        """Plan a reading of each of the distinct cells ``(i[k], j[k])``."""
        if not len(i):
            return
        before, misfit = self.precision[i, j], self.misfit[i, j]
        self.precision[i, j] += 1 / noise
        added = np.zeros_like(self.precision)
        added[i, j] = 1 / _extra_noise(before, misfit, noise)
        for axis in (1, 0):
            S, other, free = self.S[axis], self.S[1 - axis], FREE[axis]
            known = self.moments[1 - axis] - other
            lines = np.unique(j if axis else i)
            weights = (added.T if axis else added)[lines]
            # What is not known of the other side blurs the reading, as noise would.
            weights /= 1 + weights * _pairs([self.moments[axis][lines]], [other])
            a, b, unpack = triangle(S.shape[1])
            gained = (weights @ known[:, a, b].astype(added.dtype))[:, unpack[free, free]]
            now = S[lines, free, free]
            now = np.linalg.solve(np.eye(now.shape[1]) + now @ gained, now)
            S[lines, free, free] = (now + now.mT) / 2

    def variance(self) -> float:
        """The mean variance of a cell."""
        (S, T), (M, N) = self.S, self.moments
        doubt = 1 / (1 + self.misfit * self.precision)
        return float(np.mean((_pairs([S, M - S], [N, T]) * doubt + self.misfit) * doubt))

    def entry_gains(self) -> Array:
        """For each cell, by how much an entry there would lower the summed variance."""
        gains, to_column, _ = self._gains(self.entry_noise)
        return np.add(gains, to_column, out=gains)

    def column_gains(self) -> Array:
        """The same for each column. Its cells all tell of one row of ``V``, so that part
        cannot pass what there is to learn."""
        gains, to_column, unknown = self._gains(self.column_noise)
        repeated = to_column.sum(axis=0)
        return gains.sum(axis=0) + repeated * unknown / (repeated + unknown + 1e-300)

    def _gains(self, noise: float) -> tuple[Array, Array, Array]:
        """A reading's gains to its cell and row, and to its column; the columns' doubt."""
        (S, T), (M, N) = self.S, self.moments
        known_u, known_v = M - S, N - T
        # An error in the factors matters only as far as a cell's own readings leave it.
        doubt = 1 / (1 + self.misfit * self.precision)
        exposed, misfit = doubt**2, self.misfit * doubt
        by_row, by_column = exposed.mean(axis=1), exposed.mean(axis=0)
        G = np.tensordot(by_column, known_v, 1) * (by_row / by_row.mean())[:, None, None]
        H = np.tensordot(by_row, known_u, 1) * (by_column / by_column.mean())[:, None, None]
        own = _pairs([S, known_u], [N, T]) * exposed
        total = own + misfit + noise
        exposed /= total
        gains = (
            _pairs([S @ G @ S], [known_v]) * exposed + misfit * (misfit + 2 * own) / total
        )
        return gains, _pairs([known_u], [T @ H @ T]) * exposed, np.sum(T * H, axis=(1, 2))


def aim(
    outlook: Outlook, count: int, allowed: Array, once: bool, rng: np.random.Generator
) -> Array:
    """Choose ``count`` entries among the ``allowed`` cells; with ``once``, none twice."""
    m, n = outlook.precision.shape
    size = min(-(-count // int(np.clip(WORK // (m * n), 6, STEPS))), -(-allowed.sum() // 2))
    chosen, allowed = [np.empty(0, np.intp)], allowed.copy()
    while count:
        batch = draw(outlook.entry_gains(), min(size, count), allowed, rng)
        chosen.append(batch)
        allowed.flat[batch] = not once
        count -= len(batch)
        outlook.add(*np.divmod(batch, n), outlook.entry_noise)
    return np.concatenate(chosen)


def draw(gains: Array, size: int, allowed: Array, rng: np.random.Generator) -> Array:
    """Distinct allowed cells of high gain, with few in any one line."""
    m, n = gains.shape
    if size <= min(FEW * n, allowed.any(axis=0).sum()):  # the best of the best columns
        gains = np.where(allowed, gains * rng.uniform(1, 1.001, gains.shape), -1)
        j = np.argsort(-gains.max(axis=0))[:size]
        return gains[:, j].argmax(axis=0) * n + j
    chance = np.maximum(gains / max(gains.max(), 1e-30), 1e-4, dtype=float) ** GREED
    rows, columns = np.ones(m), np.ones(n)
    for _ in range(20):
        rows, before = _capped(chance @ columns, size, CAP * size / m), columns
        columns = _capped(rows @ chance, size, CAP * size / n)
        columns /= columns.max()
        if np.abs(columns / before - 1).max() < 0.01:
            break
    chance *= rows[:, None]
    chance *= columns
    clocks = rng.exponential(size=m * n) / (chance.ravel() + 1e-300)
    clocks[~allowed.ravel()] = np.inf
    return np.argpartition(clocks, size - 1)[:size]


def _capped(totals: Array, size: int, cap: float) -> Array:
    """Multipliers, all equal but where that would take a line past the cap."""
    cap = max(cap, 0.3)
    ranked = np.sort(totals)[::-1]
    scales = (size - cap * np.arange(len(ranked))) / np.cumsum(ranked[::-1])[::-1]
    scale = scales[np.argmax(scales * ranked <= cap * (1 + 1e-9))]
    return np.minimum(1, cap / (scale * totals))


def _extra_noise(precision: Array, misfit: Array, noise: float | Array) -> Array:
    """The noise of a further reading, as evidence on the factors beyond earlier ones."""
    spent = 1 + misfit * precision
    return spent * (spent * noise + misfit)


def _pairs(left: list[Array], right: list[Array]) -> Array:
    """For each row and column, the inner products of their matrices, summed."""
    a, b = triangle(left[0].shape[1])[:2]
    L = np.hstack([X[:, a, b] * (2.0 - (a == b)) for X in left], dtype=np.float32)
    R = np.hstack([X[:, a, b] for X in right], dtype=np.float32)  # ample for a choice
    found = L @ R.T
    return np.maximum(found, 0, out=found)
