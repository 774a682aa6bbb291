"""Each column's origin and unit, so that a table can be fitted as  Z = (A - origin) / unit.

They are the mean and the spread of the column's own values, and so Z is the same in any
units. That wastes what neighbouring columns of a spectrum or a surface have in common.
There a new unit begins only where the table jumps.
"""

import numpy as np

from nclib.beyond.bayes.outliers import units
from nclib.beyond.bayes.priors import CHANCE
from nclib.validate import Array

FEW = 4  # a column with fewer values cannot show a unit of its own
ALIKE = 3.0, 100.0  # how much narrower than the table's its columns are; and such a one is
SMOOTH = 0.6  # of the error of interpolation, in a smooth table and in it shuffled
ROUNDS = 20  # of matching each column to its neighbours
JUMP = 2.0, 2.0  # between neighbours: a ratio of units, and a change of origin in units


def gauges(A: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The origins and the units, where ``A`` has NaN for a hole. A constant has unit 0."""
    origin, unit = _own(A)
    varied = unit > 0
    Z = (A[:, varied] - origin[varied]) / unit[varied]
    Z[np.abs(Z) > CHANCE] = np.nan
    if varied.sum() < FEW:
        return origin, unit
    shift, stretch, miss = _matched(Z)
    shuffled = _matched(rng.permutation(Z, axis=1))[2]
    if miss < SMOOTH * shuffled:
        matched = origin[varied] + unit[varied] * shift, unit[varied] * stretch
        origin[varied], unit[varied] = _joined(*matched)
    return origin, unit


def _own(A: Array) -> tuple[Array, Array]:
    """Each column's own; but the table's for one with few values, if all look alike."""
    known = ~np.isnan(A)
    origin, unit = np.transpose(
        [units(x[k] if k.any() else A[known]) for x, k in zip(A.T, known.T)]
    )
    middle, spread = units(A[known])
    few = known.sum(axis=0) < FEW
    if spread < ALIKE[0] * np.median(unit if few.all() else unit[~few]):
        few &= np.abs(origin - middle) < CHANCE * spread
        few &= (unit == 0) | (spread < ALIKE[1] * unit)
        origin[few], unit[few] = middle, spread
    return origin, unit


def _between(Z: Array) -> tuple[Array, Array]:
    """Each value as interpolated from the others in its row, and a weight for that."""
    i, j = np.nonzero(~np.isnan(Z))
    near = (np.diff(i) == 0) / np.maximum(np.diff(j), 1)
    left, right, z = np.r_[0, near], np.r_[near, 0], Z[i, j]
    guesses, weights = np.zeros((2, *Z.shape))
    weights[i, j] = left + right
    guesses[i, j] = left * np.roll(z, 1) + right * np.roll(z, -1)
    return np.divide(guesses, weights, out=guesses, where=weights > 0), weights


def _matched(Z: Array) -> tuple[Array, Array, float]:
    """The shift and the stretch that give each column the mean and the spread that its
    neighbours have in the same rows. Its own depend on which rows were seen."""

    def moments(X: Array) -> tuple[Array, Array]:
        mean = np.nansum(weights * X, axis=0)
        return mean, np.sqrt(np.nansum(weights * (X - mean) ** 2, axis=0))

    shift, stretch, weights = np.zeros(Z.shape[1]), np.ones(Z.shape[1]), _between(Z)[1]
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    mean, spread = moments(Z)
    for _ in range(ROUNDS):
        their_mean, their_spread = moments(_between((Z - shift) / stretch)[0])
        ratio = ((spread + 1e-9) / (their_spread + 1e-9)).clip(0.1, 10)
        shift = (shift + mean - ratio * their_mean) / 2
        stretch = (stretch + ratio) / 2
    guesses = shift + stretch * _between((Z - shift) / stretch)[0]
    return shift, stretch, np.nansum(weights * np.abs(Z - guesses))


def _joined(origin: Array, unit: Array) -> tuple[Array, Array]:
    """One origin and one unit from each jump to the next, chosen so that Z has no jump."""
    growth, rise = np.diff(np.log(unit)), np.diff(origin) / unit[1:]
    steady = (np.abs(growth) < np.log(JUMP[0])) & (np.abs(rise) < JUMP[1])
    spread = np.exp(np.cumsum(np.r_[0, growth * steady]))
    mean = np.cumsum(np.r_[0, rise * steady] * spread)
    return origin - mean * unit / spread, unit / spread
