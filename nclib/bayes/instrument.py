"""What the readings say of the instrument: its calibration, its noise, its wild readings.

Whether it is as stated is judged only on the cells that have been read twice. There the
matrix cancels, so a matrix that does not suit the model is not blamed on the instrument.
"""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np

from nclib.bayes.cells import Cells, bulk
from nclib.bayes.priors import CHANCE, FLOOR, LINE, OFFSETS, TRUST, WILD_SHARE
from nclib.core.validate import Array


CC=4;TRY=2;DECADES=3
@dataclass(frozen=True)
class Instrument:
    """A column's reading ``y`` stands for ``slope * y + shift + offsets[j]``.

    ``noise`` has the variances of an entry and of ``y``. ``wild`` lists readings.
    ``offset_size`` is the deviation of the ``offsets``, and ``doubts`` has the chances that
    the line, the offsets and the noise are not as stated.
    """

    noise: Array
    offsets: Array
    wild: Array
    doubts: Array
    slope: float = 1.0
    shift: float = 0.0
    offset_size: float = 0.0

    @classmethod
    def as_stated(cls, cells: Cells) -> "Instrument":
        return cls(cells.noise, np.zeros(cells.size[1]), np.empty(0, np.intp), np.zeros(3))

    @property
    def variances(self) -> Array:
        """The two noise variances, in the entries' units."""
        return np.maximum(self.noise * [1, self.slope**2], FLOOR)

    def read(self, cells: Cells, at: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Some readings in the entries' units, and their noise variances."""
        y, rough = cells.value[at], cells.rough[at]
        if self.shift or self.offset_size:
            offsets = (self.shift + self.offsets)[cells.index[1][cells.cell[at]]]
            y = np.where(rough, self.slope * y + offsets, y)
        return y, np.where(rough, *self.variances[::-1])

    def merge(self, cells: Cells) -> tuple[Array, Array]:
        """Each cell's readings as one: their weighted mean, and its variance."""
        y, noise = self.read(cells)
        noise[self.wild] = FLOOR**-3  # no weight, whatever the value
        total = np.bincount(cells.cell, 1 / noise)
        return np.bincount(cells.cell, y / noise) / total, 1 / total

    def sound(self, pairs: Array) -> Array:
        """The pairs of readings in which neither is wild."""
        return np.setdiff1d(pairs, np.r_[self.wild, self.wild - 1]) if len(self.wild) else pairs

    def contrasts(self, cells: Cells) -> tuple[Array, Array]:
        """The squared differences of repeats, and how often each holds either ``noise``."""
        pairs = self.sound(cells.pairs)
        gaps = self.read(cells, pairs)[0] - self.read(cells, pairs + 1)[0]
        rough = 1.0 * cells.rough[pairs] + cells.rough[pairs + 1]
        return gaps**2 + 2 * FLOOR, np.stack([2 - rough, rough * self.slope**2])


def calibrate(
    now: Instrument, cells: Cells, fit: Array, misfit: Array, effects, rng: np.random.Generator, decide=True
) -> Instrument:
    """Regress the entries in bought columns on what the columns say of those cells."""
    at = now.sound(cells.overlaps)
    if not len(at):
        return now
    cell, (y, noise) = cells.cell[at], now.read(cells, at + 1)
    misfit = np.maximum(misfit[cell], (y - fit[cell]) ** 2 / CC - noise)
    j, share = cells.index[1][cell], misfit / (misfit + noise)
    said = fit[cell] + share * (y - fit[cell]) - now.offsets[j]
    weights, middle = 1 / (now.variances[0] + share * noise), said.mean()
    # The unknowns are the changes in the log of the slope, and in the shift at the middle.
    Z = np.stack([said - middle, np.ones(len(at)), cells.value[at] - said], axis=1)
    line = np.array([np.log(abs(now.slope)), middle - (middle - now.shift) / now.slope])
    stated = np.array([1 / now.slope - 1, -line[1], -1])
    prior = rng.chisquare(1 + (now.shift != 0), 2) / (LINE**2 + line**2)  # Cauchy, in all

    # For each size of the columns' own offsets, integrate them out.
    sizes = np.r_[0, OFFSETS][:, None]
    sums = np.stack([np.bincount(j, weights * z, len(now.offsets)) for z in Z.T], axis=1)
    means = sums / np.maximum(sums[:, 1:2], FLOOR**2)
    within = Z - means[j]
    between = sums[:, 1] / (1 + sizes**2 * sums[:, 1])
    G = within.T * weights @ within + means.T * between[:, None] @ means
    P, h = G[:, :2, :2] + np.diag(prior), G[:, :2, 2] - prior * line
    best = np.linalg.solve(P, h[..., None])[..., 0]
    misses = np.stack([stated @ G @ stated, G[:, 2, 2] + prior @ line**2 - np.sum(h * best, 1)])
    odds = np.logaddexp(*_noise_odds(np.maximum(misses, 0), len(at)))
    odds[1] -= (np.linalg.slogdet(P)[1] - np.log(prior).sum()) / 2
    odds -= np.log1p(sizes**2 * sums[:, 1]).sum(axis=1) / 2
    odds += np.log(np.outer([TRUST, 1 - TRUST], np.r_[TRUST, 0 * OFFSETS + (1 - TRUST) / len(OFFSETS)]))
    chances = np.exp(odds - np.logaddexp.reduce(odds, axis=None))
    free, own = divmod(np.add.reduceat(chances, [0, 1], axis=1).argmax(), 2)
    if not decide:
        free, own = int(now.shift != 0), int(now.offset_size > 0)
    k = own * (1 + np.argmax(odds[free, 1:] + rng.gumbel(size=len(OFFSETS))))

    change, slope, shift = stated[:2], 1.0, 0.0
    if free:
        change = best[k] + np.linalg.solve(np.linalg.cholesky(P[k]).T, rng.standard_normal(2))
        slope = now.slope * (1 + change[0])
        shift = now.shift + change[0] * (now.shift - middle) + change[1]
    # An offset also makes the column's own effect more or less like the others'.
    left = sizes[k] ** 2 / (1 + sizes[k] ** 2 * (sums[:, 1] + effects[1]))
    pull = sums @ np.r_[-change, 1] + effects[1] * (now.offsets - effects[0])
    offsets = rng.normal(left * pull, np.sqrt(left))
    doubts = np.r_[chances[1].sum(), chances[:, 1:].sum(), now.doubts[2]]
    doubts = doubts if decide else now.doubts
    return replace(
        now, slope=slope, shift=shift, offsets=offsets, offset_size=sizes[k, 0], doubts=doubts
    )


def test_noise(now: Instrument, cells: Cells) -> Instrument:
    """Set the noise levels free, if the repeats more likely than not differ from them.

    The rival is a common factor on both, with an inverse chi-squared prior of one degree.
    """
    squares, parts = now.contrasts(cells)
    n, total = len(squares), np.sum(squares / np.maximum(cells.noise @ parts, 2 * FLOOR))
    if not n:
        return replace(now, noise=cells.noise, doubts=now.doubts * [1, 1, 0])
    odds = np.subtract(*_noise_odds(total, n)[::-1])
    noise = cells.noise
    if odds > 0 or abs(np.log(abs(now.slope))) > 1:
        noise = now.noise
        if noise is cells.noise:
            noise = np.where(parts.any(axis=1), squares.mean() / 2 / np.array([1, now.slope**2]), noise)
    return replace(now, noise=noise, doubts=np.r_[now.doubts[:2], (1 + np.tanh(odds / 2)) / 2])


def _noise_odds(total: Array, n: int) -> tuple[Array, Array]:
    """The log odds of ``n`` standardised squares with this sum: as stated, and not."""
    other = lgamma((1 + n) / 2) - lgamma(1 / 2) + (n * np.log(2) - (1 + n) * np.log1p(total)) / 2
    return np.log(TRUST) - total / 2, np.log(1 - TRUST) + other


def tail(squares: Array) -> tuple[float, float]:
    """Where the tail begins; and where it would reach, if it went on as a power law."""
    few = min(max(2, int(WILD_SHARE * len(squares))), len(squares) // 4)
    places = len(squares) - 1 - np.array([few, min(10 * few, len(squares) // 2)])
    high, low = np.partition(squares, places)[places] + FLOOR
    return high, high * np.clip((high / low) ** 2, 9, 100)


def screen(now: Instrument, cells: Cells, fit: Array, misfit: Array, last) -> Instrument:
    """Find the wild readings: far from the fit, and not borne out by another of their cell.

    ``doubt`` gives the fit's variance at some cells, so that a reading is judged as if it
    had been left out. One that is wild drags its neighbours along, so in each row and each
    column only the worst is newly named.
    """
    y, noise = now.read(cells)
    gaps, variances = y - fit[cells.cell], misfit[cells.cell]
    sizes = gaps**2 / (variances + now.variances.max())
    # Where a cell has other readings, they join the fit in saying what to expect.
    again = np.union1d(cells.pairs, cells.pairs + 1)
    group = np.unique(cells.cell[again], return_inverse=True)[1]
    p = ~np.isin(again, now.wild) / noise[again]
    others, pull = (np.bincount(group, x)[group] - x for x in (p, p * gaps[again]))
    agreed = (gaps[again] * others - pull) ** 2 < CHANCE**2 * others * (1 + others * noise[again])
    variances[again] /= 1 + variances[again] * others
    gaps[again] = (gaps[again] - variances[again] * pull)
    variances += noise
    scores = gaps**2 / variances

    kinds, limits = cells.rough.astype(np.int8), np.zeros((2, 3))
    kinds[again] = 2
    for kind in np.flatnonzero(np.bincount(kinds)):
        limits[:, kind] = tail(scores[kinds == kind])
    scores[again[agreed]] = 0
    far = np.flatnonzero(scores > np.maximum(TRY * limits[0], CHANCE**2)[kinds])
    old = np.isin(far, now.wild)
    kept = far[old & (scores[far] > limits[1, kinds[far]])]
    new = far[~old & (not last)][np.argsort(-sizes[far[~old & (not last)]])]
    for index in cells.index:
        new = new[np.sort(np.unique(index[cells.cell[new]], return_index=True)[1])]
    return replace(now, wild=np.union1d(kept, new))
