"""What the readings say of the instrument: its calibration, its noise, its wild readings.

Whether it is as stated is judged only on the cells that have been read twice. There the
matrix cancels, so a matrix that does not suit the model is not blamed on the instrument.
"""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np

from nclib.bayes.cells import Cells, tail
from nclib.bayes.priors import CHANCE, FLOOR, LINE, OFFSETS, TRUST, WILD
from nclib.core.validate import Array

# The most cells that judge the calibration. They show a fault of a sixth of the noise;
# more would only convict the model, of its approximations.
JURY = 400


@dataclass(frozen=True)
class Instrument:
    """A column's reading ``y`` stands for ``slope * y + shift + offsets[j]``.

    ``noise`` has the variances of an entry and of ``y``; it is the cells' own array for as
    long as that is believed. ``wild`` lists readings. ``offset_size`` is the deviation of
    the ``offsets``. ``doubts`` has the chances that the line, the offsets and the noise
    are not as stated, and a statement stands until its doubt passes a half.
    """

    noise: Array
    offsets: Array
    wild: Array
    doubts: Array
    slope: float = 1.0
    shift: float = 0.0
    offset_size: float = 0.0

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
        if not cells.merged or cells.merged[0] is not self:
            y, noise = self.read(cells)
            noise[self.wild] = FLOOR**-3  # no weight, whatever the value
            total = np.bincount(cells.cell, 1 / noise)
            cells.merged = self, np.bincount(cells.cell, y / noise) / total, 1 / total
        return cells.merged[1:]

    def sound(self, pairs: Array) -> Array:
        """The pairs of readings in which neither is wild."""
        return np.setdiff1d(pairs, np.r_[self.wild, self.wild - 1]) if len(self.wild) else pairs

    def contrasts(self, cells: Cells) -> tuple[Array, Array]:
        """The squared differences of repeats, and how often each holds either ``noise``."""
        pairs = self.sound(cells.pairs)
        gaps = self.read(cells, pairs)[0] - self.read(cells, pairs + 1)[0]
        rough = 1.0 * cells.rough[pairs] + cells.rough[pairs + 1]
        return gaps**2 + 2 * FLOOR, np.stack([2 - rough, rough * self.slope**2])

    def repeats(self, cells: Cells) -> Array:
        """The ``noise``, if the kinds that have been repeated were equally to blame."""
        squares, parts = self.contrasts(cells)
        even = squares.mean() / 2 / np.array([1, self.slope**2])
        return np.where(parts.any(axis=1), even, cells.noise)


def first_look(cells: Cells, rng: np.random.Generator) -> Instrument:
    """What shows without a model: values far beyond their kind, and repeats that differ."""
    wild = [np.empty(0, np.intp)]
    for kind in filter(len, map(np.flatnonzero, (cells.rough, ~cells.rough))):
        squares = (cells.value[kind] - np.median(cells.value[kind])) ** 2
        wild.append(kind[squares > max(_limits(squares)[1], CHANCE**2)])
    now = Instrument(cells.noise, np.zeros(cells.size[1]), np.sort(np.hstack(wild)), np.zeros(3))
    # With the units unknown, the readings are first taken as they are. After that they are
    # shrunk towards their mean, or their noise would pass for a gain.
    guess = 0.0, 1 / FLOOR
    for _ in range(4 if len(cells.overlaps) else 0):
        fit, misfit = (np.broadcast_to(x, cells.index[0].shape) for x in guess)
        now = calibrate(now, cells, fit, misfit, np.zeros((2, 1)), True, rng)
        y, noise = now.read(cells, np.flatnonzero(cells.rough)[:: 1 + len(cells.rough) // JURY**2])
        guess = np.median(y), max(y.var() - noise[0], noise[0])
    return judge_noise(now, cells)


def calibrate(
    now: Instrument, cells: Cells, fit: Array, misfit: Array, effects: Array, judge: bool, rng: np.random.Generator
) -> Instrument:
    """Regress the entries in bought columns on what the columns say of those cells.

    ``effects`` has how far each column stands above what its factors suggest, and the
    precision of that. With ``judge``, decide anew whether the line and offsets are free.
    """
    at = now.sound(cells.overlaps)
    if not len(at):
        return now
    if judge and len(at) > JURY:
        at = rng.choice(at, JURY, replace=False)
    cell, (y, noise) = cells.cell[at], now.read(cells, at + 1)
    # A residual of over two deviations is taken to show a cell with more misfit than most.
    misfit = np.maximum(misfit[cell], (y - fit[cell]) ** 2 / 4 - noise)
    j, share = cells.index[1][cell], misfit / (misfit + noise)
    said = fit[cell] + share * (y - fit[cell]) - now.offsets[j]
    weights, middle = 1 / (now.variances[0] + share * noise), said.mean()
    # The unknowns are the relative change in the slope, and the change at the middle.
    Z = np.stack([said - middle, np.ones(len(at)), cells.value[at] - said], axis=1)
    line = np.array([np.log(abs(now.slope)), middle - (middle - now.shift) / now.slope])
    stated = np.array([1 / now.slope - 1, -line[1], -1])
    prior = rng.chisquare(1 + (now.shift != 0), 2) / (LINE**2 + line**2)  # Cauchy, in all

    # Integrate out the columns' own offsets, for each size of them; and then the line.
    sizes = np.r_[0, OFFSETS]
    sums = np.stack([np.bincount(j, weights * z, len(now.offsets)) for z in Z.T], axis=1)
    means, blur = sums / (sums[:, 1:2] + FLOOR**3), 1 + np.outer(sizes**2, sums[:, 1])
    within = Z - means[j]
    G = within.T * weights @ within + means.T * (sums[:, 1] / blur)[:, None] @ means
    P, h = G[:, :2, :2] + np.diag(prior), G[:, :2, 2] - prior * line
    best = np.linalg.solve(P, h[..., None])[..., 0]
    misses = stated @ G @ stated, G[:, 2, 2] + prior @ line**2 - np.sum(h * best, axis=1)
    odds = np.logaddexp(*_noise_odds(np.maximum(misses, 0), len(at))) - np.log(blur).sum(1) / 2
    odds[1] += np.log(1 / TRUST - 1) - (np.linalg.slogdet(P)[1] - np.log(prior).sum()) / 2
    odds[:, 1:] += np.log((1 / TRUST - 1) / len(OFFSETS))

    free, own = int(now.shift != 0), int(now.offset_size > 0)
    if judge:
        chances = np.add.reduceat(np.exp(odds - np.logaddexp.reduce(odds, None)), [0, 1], 1)
        free, own = divmod(int(chances.argmax()), 2)
        now = replace(now, doubts=np.r_[chances[1].sum(), chances[:, 1].sum(), now.doubts[2]])
    k = own * (1 + np.argmax(odds[free, 1:] + rng.gumbel(size=len(OFFSETS))))
    change, slope, shift = stated[:2], 1.0, 0.0
    if free:
        change = best[k] + np.linalg.solve(np.linalg.cholesky(P[k]).T, rng.standard_normal(2))
        slope = now.slope * (1 + change[0])
        shift = now.shift + change[0] * (now.shift - middle) + change[1]
    left = sizes[k] ** 2 / (1 + sizes[k] ** 2 * (sums[:, 1] + effects[1]))
    pull = sums @ np.r_[-change, 1] + effects[1] * (now.offsets - effects[0])
    offsets = rng.normal(left * pull, np.sqrt(left))
    return replace(now, slope=slope, shift=shift, offsets=offsets, offset_size=sizes[k])


def judge_noise(now: Instrument, cells: Cells) -> Instrument:
    """Set the noise levels free, if repeats refute them or the columns' units are others."""
    squares, parts = now.contrasts(cells)
    total = np.sum(squares / np.maximum(cells.noise @ parts, 2 * FLOOR))
    stated, other = _noise_odds(total, len(squares))
    doubt, noise = np.exp(other - np.logaddexp(stated, other)), cells.noise
    if len(squares) and (doubt > 0.5 or abs(np.log(abs(now.slope))) > 1):
        noise = now.repeats(cells) if now.noise is noise else now.noise
    return replace(now, noise=noise, doubts=np.r_[now.doubts[:2], doubt])


def screen(now: Instrument, cells: Cells, fit: Array, misfit: Array, last: bool) -> Instrument:
    """Find the wild readings: far from the ``fit`` without them, and not borne out.

    A wild reading drags its row and column along, which hides it. So the worst of each line
    is left out on suspicion, unless this look is the ``last``, and is judged at the next.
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
    gaps[again] -= variances[again] * pull
    scores = gaps**2 / (variances + noise)

    kinds, limits = cells.rough.astype(np.int8), np.zeros((2, 3))
    kinds[again] = 2
    for kind in np.flatnonzero(np.bincount(kinds)):
        limits[:, kind] = _limits(scores[kinds == kind])
    scores[again[agreed]] = 0
    far = np.flatnonzero(scores > np.maximum(limits[0], CHANCE**2)[kinds])
    old = np.isin(far, now.wild)
    new = far[~old & (not last)]
    new = new[np.argsort(-sizes[new])]
    for index in cells.index:
        new = new[np.sort(np.unique(index[cells.cell[new]], return_index=True)[1])]
    return replace(now, wild=np.union1d(far[old & (scores[far] > limits[1, kinds[far]])], new))


def _limits(squares: Array) -> tuple[float, float]:
    """The squares past which a reading is suspected, and wild. Heavy tails reach further."""
    high, low = np.add(tail(squares), FLOOR)
    return 2 * high, high * np.clip(high / low, *WILD) ** 2


def _noise_odds(total: Array, n: int) -> tuple[Array, Array]:
    """The log odds of ``n`` standardised squares with this sum: if the noise is as stated,
    and if it is off by a factor whose prior is inverse chi-squared with one degree."""
    other = lgamma((1 + n) / 2) - lgamma(1 / 2) + (n * np.log(2) - (1 + n) * np.log1p(total)) / 2
    return np.log(TRUST) - total / 2, np.log(1 - TRUST) + other
