"""What counts as far out: one limit, which a few values in a hundred cannot move.

The median and a high quantile of some distances each give a standard deviation, s50 and
s90, which are equal for a Gaussian. The limit is  CHANCE s90 (s90 / s50),  so a tail
that is heavy all the way down, as real misfit's is, is followed further out.
"""

from statistics import NormalDist

import numpy as np

from nclib.beyond.bayes.priors import CHANCE, FLOOR, HEAVY, RARE
from nclib.validate import Array

ENOUGH, PLENTY = 8, 30_000  # distances, to show how far chance reaches
TOWERING = 10  # beside a ridge, a far-out cell must be so many times as far out
CROWD = 4  # the fewest far-out cells that can be a line's own nature


def some(x: Array) -> Array:
    """Enough of ``x`` to show its distribution, evenly spaced."""
    return x[:: 1 + len(x) // PLENTY]


def deviation(distances: Array, level: float = 0.5) -> float:
    """The standard deviation of the Gaussian that has this quantile of the distances."""
    place = int(level * (len(distances) - 1))
    found = np.partition(distances, place)[place]
    return float(found / NormalDist().inv_cdf((1 + level) / 2))


def reach(distances: Array) -> float:
    """The limit, or 0 if it cannot be told. Fewer distances have a lower high quantile."""
    if len(distances) < ENOUGH:
        return 0.0
    distances = some(distances)
    high = deviation(distances, 0.9 - 0.5 / len(distances) ** 0.5)
    middle = max(deviation(distances), high / HEAVY)
    return CHANCE * high * max(1, high / middle) if high else 0.0


def ordinary(values: Array) -> Array:
    """Flags for the values that are not far from their median."""
    distances = np.abs(values - np.median(some(values))) if len(values) else values
    return distances <= (reach(distances) or np.inf)


def units(values: Array) -> tuple[float, float]:
    """The mean and the standard deviation of the ordinary values."""
    values = some(values)[ordinary(some(values))]
    low, width = values.min(), np.ptp(values) or 1.0  # divided out, lest squares overflow
    x = (values - low) / width
    return float(low + width * x.mean()), float(width * x.std())


def crowded(far: Array, line: Array) -> Array:
    """For each cell, whether most of its ``line`` is ``far``, so that the line differs."""
    count = np.bincount(line, far)
    return ((count >= CROWD) & (2 * count > np.bincount(line)))[line]


def patterned(far: Array, scores: Array, index: tuple[Array, Array]) -> Array:
    """Flags for the ``far`` cells that are a pattern of the matrix, and no exceptions.

    They fill a line; or gather in both their row and their column, as a block does; or form
    a ridge, beside which only a cell that towers over it is an exception.
    """
    (i, j), share = index, far.mean()
    found = far & surprising(far, i, share) & surprising(far, j, share)
    found &= found.sum() >= CROWD
    found |= crowded(far, i) | crowded(far, j)
    height = max(_ridge(far, scores, i, j), _ridge(far, scores, j, i))
    return found | (scores < TOWERING * height)


def _ridge(far: Array, scores: Array, line: Array, along: Array) -> float:
    """The score of a ridge that crosses the lines, or 0 if there is none.

    Its far cells lie side by side in a line, and near those of the next one, both more
    often than chance would have it. Runs of slips do the first, and a diagonal the second.
    """
    at = np.flatnonzero((np.bincount(line, far) > 1)[line])
    at = at[np.lexsort((along[at], line[at]))]
    joined = far[at[:-1]] & far[at[1:]] & (np.diff(line[at]) == 0)
    first, second = at[:-1][joined], at[1:][joined]
    crossed, paired = len(np.unique(line[first])), np.isin(np.flatnonzero(far), first)
    if crossed < CROWD or not surprising(paired, 0 * paired, far.mean())[0]:
        return 0.0
    touched, turn = np.unique(line[far], return_inverse=True)
    lines, length = len(touched), along.max() + 1
    near, places = 1 + length // lines, np.sort(turn * 2 * length + along[far])
    window = np.searchsorted(places, places + 2 * length + [[-near], [near + 1]])
    chance = (2 * near + 1) * len(places) / (lines * length)
    followed = chance < 1 and surprising(window[1] > window[0], 0 * places, chance)[0]
    # Where the lines are too few to follow it, it must cross most of them, and be broad.
    broad = chance > 0.5 and 2 * crossed > line.max() + 1 and len(first) >= 2 * crossed
    return (followed or broad) * np.minimum(scores[first], scores[second]).max()


def surprising(flags: Array, group: Array, chance: Array | float) -> Array:
    """For each item, whether more of its ``group`` have ``flags`` than ``chance`` explains.

    By Chernoff's bound, a share q of n has a chance of at most exp(-n KL(q, p)).
    """
    n = np.bincount(group) + FLOOR
    q, p = (
        np.clip(np.bincount(group, x) / n, FLOOR, 1 - FLOOR)
        for x in np.broadcast_arrays(flags, chance)
    )
    divergence = q * np.log(q / p) + (1 - q) * np.log((1 - q) / (1 - p))
    return ((q > p) & (n * divergence > -np.log(RARE)))[group]
