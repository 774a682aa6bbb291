"""What the readings say of the instrument: its calibration, its noise, and its slips.

All are learned only from the cells that have been read twice. If every cell had a
say, a matrix that does not suit the model would be blamed on the instrument.
"""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np

from nclib.beyond.bayes import priors
from nclib.beyond.bayes.cells import Cells
from nclib.beyond.bayes.factors import choose
from nclib.beyond.bayes.outliers import deviation, ordinary, some, units
from nclib.beyond.bayes.priors import CHANCE, FEWEST, FLOOR, GLARING, TRUST
from nclib.validate import Array

# The most cells that judge the calibration. They show a fault of a fifth of the noise;
# more would only convict the model, of its approximations.
JURY = 400


@dataclass(frozen=True)
class Calibration:
    """A column's reading ``y`` stands for ``slope * y + shift + offsets[j]``.

    ``noise`` has the variances of an entry and of that, and ``wild`` lists the readings
    that a repeat refutes. Those and the ``remote``, which are far from the fit, cannot
    convict the instrument. ``span`` is the spread and the mean of the ``y``. ``doubts`` has
    the chances that the line, the offsets and the noise are not as stated.
    """

    noise: Array
    offsets: Array
    wild: Array
    remote: Array
    span: tuple[float, float]
    doubts: tuple[float, ...] = (0.0, 0.0, 0.0)
    slope: float = 1.0
    shift: float = 0.0

    def read(self, cells: Cells, at: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Some readings in the entries' units, and their noise variances."""
        y, rough = cells.value[at], cells.rough[at]
        if self.shift or self.offsets.any():
            offsets = (self.shift + self.offsets)[cells.where(cells.cell[at])[1]]
            y = np.where(rough, self.slope * y + offsets, y)
        return y, np.where(rough, self.noise[1], self.noise[0])

    def merge(self, cells: Cells) -> tuple[Array, Array]:
        """Each cell's readings as one: their weighted mean, and its variance."""
        y, noise = self.read(cells)
        noise[self.wild] = FLOOR**-3  # next to no weight
        weights = np.reciprocal(noise, out=noise)
        variance = 1 / np.bincount(cells.cell, weights)
        weighted = np.multiply(y, weights, out=weights)
        weighted[self.wild] = 0
        return np.bincount(cells.cell, weighted) * variance, variance

    def sound(self, pairs: Array) -> Array:
        """The pairs in which both readings have a say."""
        silent = np.r_[self.wild, self.remote]
        return pairs[~np.isin(pairs, np.r_[silent, silent - 1])]


def first_look(cells: Cells) -> Calibration:
    """Where the sampler starts: as stated, or with the least-squares line if the columns
    are glaringly unlike the entries."""
    middle, spread = units(cells.value[cells.rough]) if cells.rough.any() else (0.0, 1.0)
    span = spread or 1.0, middle
    none = np.empty(0, int)
    now = Calibration(cells.noise, np.zeros(cells.shape[1]), none, none, span)
    now = refute(now, cells, np.zeros(len(cells.index[0])))
    if len(at := now.sound(cells.overlaps)) < FEWEST:
        return now
    x, y = cells.value[at], cells.value[at + 1]
    dx, dy = x - x.mean(), y - y.mean()
    gain = (dx @ dy + span[0]) / (dx @ dx + 1)  # one more cell says that the spreads match
    left = np.sum((dy - gain * dx) ** 2) / (len(at) - 2)
    if not gain or np.mean((y - x) ** 2) <= max(
        GLARING * left, GLARING**2 * cells.noise.sum()
    ):
        return now
    noise = cells.noise[0] + np.array([0, left / gain**2])
    return replace(now, noise=noise, slope=1 / gain, shift=np.mean(x - y / gain))


def draw_noise(
    now: Calibration, cells: Cells, pairs: Array, fit: Array, rng: np.random.Generator
) -> Calibration:
    """Whether the ``pairs`` differ as much as was stated; and if not, the noise."""
    stated = np.maximum(cells.noise * [1, now.slope**2], FLOOR)
    squares = (now.read(cells, pairs)[0] - now.read(cells, pairs + 1)[0]) ** 2 + FLOOR
    kinds = 1 * cells.rough[pairs] + cells.rough[pairs + 1]  # 0, 1 or 2 columns' readings
    scores, odds = squares / ((2 - kinds) * stated[0] + kinds * stated[1]), np.zeros(2)
    for alike in (scores[kinds == kind] for kind in np.unique(kinds)):
        # The alternative is that they are off by a factor, inverse chi-squared of 1 degree.
        n = min(len(alike), JURY)
        other = n * np.log(2) - (1 + n) * np.log1p(n * alike.mean()) - np.log(np.pi)
        odds += -n * alike.mean() / 2, other / 2 + lgamma((1 + n) / 2)
    free, chances = choose(odds + np.log(trusting(2)), rng)
    doubts = *now.doubts[:2], chances[1]
    # In other units, nothing says which of them the stated noise was in.
    if not len(pairs) or (not free and 1 / GLARING < abs(now.slope) < GLARING):
        return replace(now, noise=stated, doubts=doubts)
    # Noise is no more than what the factors leave unexplained. Repeats may be too alike, so
    # it is less than was stated only if that is too.
    most = np.array([_left(now, cells, fit, rough) for rough in (False, True)]) + FLOOR
    least = np.min([stated, cells.noise, most], axis=0)
    blame = np.clip(cells.noise[0] / cells.noise.sum(), *priors.BLAME)
    if (kinds == 1).any():
        blame = max(blame, 1 - most[1] / squares[kinds == 1].mean())
    shares = np.array([[0.5, blame, 0], [0, 1 - blame, 0.5]])  # by kind of reading and pair
    for kind, parts in enumerate(shares[:, kinds]):
        if count := np.count_nonzero(parts):
            drawn = parts @ squares / rng.chisquare(count)
            stated[kind] = np.clip(drawn, least[kind], most[kind])
    return replace(now, noise=stated, doubts=doubts)


def _left(now: Calibration, cells: Cells, fit: Array, rough: bool) -> float:
    """The variance of one kind of reading about the fit."""
    at = some(np.flatnonzero(cells.rough == rough))
    misses = now.read(cells, at)[0] - fit[cells.cell[at]]
    return np.mean(misses[ordinary(misses)] ** 2) if len(at) else np.inf


def refute(now: Calibration, cells: Cells, fit: Array) -> Calibration:
    """Find the readings that are far from the median of their cell's.

    Of two middle readings, the one nearer the ``fit`` is the median. Far is relative to
    how like repeats differ, or like readings from the fit, so that a fault of the whole
    instrument is not taken for many slips.
    """
    if not len(cells.pairs):
        return now
    flags = cells.repeated()
    some(flags)[:] = True  # and enough of the others to show how readings miss
    at = np.flatnonzero(flags)
    y, cell, rough = now.read(cells, at)[0], cells.cell[at], cells.rough[at]
    misses = y - fit[cell]
    remote = at[rough][~ordinary(misses[rough])]
    misses = np.abs(misses)
    order = np.argsort(cell + 1j * y, kind="stable")  # by cell, and then by value
    count = np.bincount(cell)
    ends = 2 * np.cumsum(count)[cell] - count[cell]
    low, high = order[(ends - 1) // 2], order[ends // 2]
    median = np.where(misses[low] <= misses[high], low, high)

    # An entry that tests a column is a third kind: it misses if the column does.
    kinds = rough + 2 * np.isin(at, cells.overlaps)
    usual = np.array([_usual(misses[kinds == kind]) for kind in range(3)])[kinds]
    spread, gaps = np.hypot(usual, usual[median]), np.abs(y - y[median])
    for columns in range(3):
        alike = (gaps > 0) & (1 * rough + rough[median] == columns)
        spread[alike] = np.minimum(spread[alike], _usual(gaps[alike]) or np.inf)
    noise = np.minimum(now.noise, cells.noise)[1 * rough]
    wild = at[gaps > CHANCE * np.maximum(spread, np.sqrt(noise + noise[median]))]
    return replace(now, wild=wild, remote=remote)


def _usual(distances: Array) -> float:
    return deviation(some(distances)) if len(distances) >= FEWEST else 0.0


def trusting(count: int) -> Array:
    """The prior chances of what was stated, and of each alternative."""
    return np.append(TRUST, np.full(count - 1, (1 - TRUST) / (count - 1)))
