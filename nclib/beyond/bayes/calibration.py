"""What the readings say of the instrument: its calibration, its noise, its wild readings.

The first two are learned only from the cells that have been read twice. If every cell had a
say, a matrix that does not suit the model would be blamed on the instrument.
"""

from dataclasses import dataclass, replace
from math import lgamma

import numpy as np

from nclib.beyond.bayes import priors
from nclib.beyond.bayes.cells import FEWEST, SAMPLE, Cells, tail, units
from nclib.beyond.bayes.factors import choose
from nclib.beyond.bayes.priors import CHANCE, FLOOR, TRUST
from nclib.validate import Array

# The most cells that judge the calibration. They show a fault of a fifth of the noise;
# more would only convict the model, of its approximations.
JURY = 400
GLARING = 4  # a variance this many times what it should be is not put down to chance


@dataclass(frozen=True)
class Calibration:
    """A column's reading ``y`` stands for ``slope * y + shift + offsets[j]``.

    ``noise`` has the variances of an entry and of that, and ``wild`` lists readings.
    ``span`` is the spread and the mean of the ``y``. ``doubts`` has the chances that the
    line, the offsets and the noise are not as stated.
    """

    noise: Array
    offsets: Array
    wild: Array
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
        """The pairs of readings in which neither is wild."""
        if not len(self.wild):
            return pairs
        return np.setdiff1d(pairs, np.r_[self.wild, self.wild - 1])


def first_look(cells: Cells) -> Calibration:
    """Where the sampler starts: without the values that are far beyond their kind, and with
    the least-squares line if the columns are glaringly unlike the entries."""
    wild = [_repeats(cells, cells.value, cells.value**2, cells.noise)[1]]
    for kind in filter(len, map(np.flatnonzero, (~cells.rough, cells.rough))):
        some = cells.value[kind[:: 1 + len(kind) // SAMPLE]]
        middle, spread = units(some)
        limit = _limits((some - middle) ** 2)[1]
        wild.append(kind[(cells.value[kind] - middle) ** 2 > limit])
    span = spread or 1.0, middle
    now = Calibration(cells.noise, np.zeros(cells.shape[1]), np.hstack(wild), span)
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
    now: Calibration, cells: Cells, fit: Array, misfit: Array, rng: np.random.Generator
) -> Calibration:
    """Whether repeats differ as much as was stated; and if not, the two noise levels."""
    pairs = now.sound(cells.pairs)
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
    # Draw the true values of those cells. The readings' errors then show, each by its kind.
    again, (y, noise) = np.union1d(pairs, pairs + 1), now.read(cells)
    cell, group = np.unique(cells.cell[again], return_inverse=True)
    gaps, variance = y - fit[cells.cell], 1 / np.bincount(group, 1 / noise[again])
    gap = np.bincount(group, gaps[again] / noise[again]) * variance
    share = misfit_share(gap, misfit[cell], variance)
    errors = gaps[again] - rng.normal(share * gap, np.sqrt(share * variance))[group]
    blame = np.clip(cells.noise[0] / cells.noise.sum(), *priors.BLAME)
    for kind in np.unique(1 * cells.rough[again]):
        parts = np.array([[0.5, blame, 0], [0, 1 - blame, 0.5]])[kind, kinds]
        own, weight = errors[cells.rough[again] == kind], priors.NOISE_WEIGHT
        total = weight * np.mean(parts * squares, where=parts > 0) + own @ own
        # Noise cannot be more than all that the factors leave unexplained.
        most = np.mean(gaps[cells.rough == kind] ** 2) + FLOOR
        stated[kind] = min(total / rng.chisquare(weight + len(own)), most)
    return replace(now, noise=np.maximum(stated, FLOOR), doubts=doubts)


def screen(
    now: Calibration, cells: Cells, fit: Array, misfit: Array, last: bool
) -> Calibration:
    """Find the wild readings: far from the ``fit`` without them, and not borne out.

    A wild reading drags its row and column along, which hides it. So the worst of each line
    is left out on suspicion, unless this look is the ``last``, and is judged at the next.
    """
    y, noise = now.read(cells)
    squares = (y - fit[cells.cell]) ** 2
    scores, limits = squares / (misfit[cells.cell] + noise), np.zeros((2, 2))
    for kind in {int(cells.rough.min()), int(cells.rough.max())}:
        limits[:, kind] = _limits(scores[cells.rough == kind])
    agreed, refuted = _repeats(cells, y, squares, now.noise)
    scores[agreed] = 0
    far = np.flatnonzero(scores > np.where(cells.rough, *limits[0, ::-1]))
    old = np.isin(far, now.wild)
    new = far[~old & (not last)]
    new = new[np.argsort(-scores[new])]
    for index in cells.index:
        new = new[np.sort(np.unique(index[cells.cell[new]], return_index=True)[1])]
    kept = far[old & (scores[far] > limits[1, 1 * cells.rough[far]])]
    return replace(now, wild=np.unique(np.hstack([kept, new, refuted])))


def _repeats(cells: Cells, y: Array, squares: Array, noise: Array) -> tuple[Array, Array]:
    """The readings that a repeat bears out; and those that one refutes.

    Of two that differ far more than other repeats do, the larger ``squares`` is refuted.
    """
    pairs, rough = cells.pairs, 1 * cells.rough[[cells.pairs, cells.pairs + 1]]
    scores = (y[pairs] - y[pairs + 1]) ** 2 / np.minimum(noise, cells.noise)[rough].sum(
        axis=0
    )
    kinds, apart = rough.sum(axis=0), scores > CHANCE**2
    agreed = np.r_[pairs[~apart], pairs[~apart] + 1]
    for alike in (kinds == kind for kind in np.unique(kinds)):
        apart[alike] &= scores[alike] > priors.WILD[0] ** 2 * tail(scores[alike])[0]
    worse = pairs + (squares[pairs + 1] > squares[pairs])
    return agreed, np.setdiff1d(worse[apart], agreed)


def _limits(squares: Array) -> tuple[float, float]:
    """The squares past which a reading is suspected, and past which it is wild."""
    high, low = np.add(tail(squares), FLOOR)
    wild = high * np.clip(high / low, *priors.WILD) ** 2
    return max(2 * high, CHANCE**2), max(wild, CHANCE**2)


def misfit_share(gap: Array, misfit: Array, noise: Array) -> Array:
    """The share of a residual that is misfit. A glaring one shows more of it."""
    misfit = np.maximum(misfit, gap**2 / GLARING - noise)
    return misfit / (misfit + noise)


def trusting(count: int) -> Array:
    """The prior chances of what was stated, and of each alternative."""
    return np.append(TRUST, np.full(count - 1, (1 - TRUST) / (count - 1)))
