"""Readings that agree better than their noise allows: copies, and a stuck instrument's.

Two readings with noise sigma, written to the nearest step h, have the same digits with a
chance of at most h / (2 sqrt(pi) sigma). More ties than that are not measurements.
"""

import numpy as np

from nclib.beyond.bayes.outliers import ENOUGH, some, surprising
from nclib.beyond.bayes.priors import FEWEST, GLARING, RARE
from nclib.validate import Array

DIGITS = 1e-6  # of the noise: values that differ by less have the same digits
RUN = 4  # the fewest equal readings in a row that can be a stuck instrument's


def tie_chances(rough: Array, value: Array, sigmas: Array) -> Array:
    """That chance, for an entry and for a column's reading.

    The step is the least gap between values of the kind, or of any kind if those are few.
    """
    chances, rough, value = np.ones(2), some(rough), some(value)
    for kind in np.flatnonzero(sigmas):
        own = np.unique(value[rough == kind])
        gaps = np.diff(own if len(own) >= ENOUGH else np.unique(value))
        step = min(gaps[gaps > DIGITS * sigmas[kind]].tolist(), default=0.0)
        chances[kind] = np.clip(step / (2 * np.pi**0.5 * sigmas[kind]), DIGITS, 1)
    return chances


def stuck_runs(rough: Array, i: Array, j: Array, value: Array, chances: Array) -> Array:
    """Flags for equal readings that follow each other, in time or down a column."""
    length, kind = np.zeros(len(value), np.int32), rough.view(np.int8)
    no_ties = np.diff(value).all() and np.diff(np.sort(some(value))).all()
    if no_ties or chances.min() == 1:
        return length > 0
    for order in np.argsort(kind, kind="stable"), np.lexsort((i, j, kind)):
        run = np.cumsum(np.r_[0, np.diff(value[order]) != 0])
        length[order] = np.maximum(length[order], np.bincount(run)[run])
    return (length >= RUN) & (chances[kind] ** (length - 1) * len(value) < RARE)


def levels(stuck: Array, value: Array, sigma: float) -> Array:
    """Flags for the values that belong to the data, however long their ``stuck`` runs.

    They also pile up outside the runs, or are a floor or a ceiling that others crowd.
    """
    values, level = np.unique(value, return_inverse=True)
    counts = np.pad(np.bincount(level, ~stuck), 1)
    piled = counts[1:-1] > GLARING * np.maximum(counts[:-2], counts[2:]) + 1
    near = 1.5 * max(sigma, np.diff(values).min(initial=np.ptp(values)))
    for end in 0, -1:
        piled[end] |= np.sum(~stuck & (np.abs(value - values[end]) <= near)) >= RUN
    return piled[level]


def judge_runs(
    stuck: Array, cell: Array, value: Array, noise: Array
) -> tuple[Array, Array]:
    """Flags for the ``stuck`` readings that are dropped, and for those still untested.

    The other readings of its cells speak for a whole run. If they are too few to say, they
    only take its place in those cells.
    """
    weights = np.bincount(cell, ~stuck / noise)[cell]
    tested = stuck & (weights > 0)
    other = np.bincount(cell, ~stuck * value / noise)[cell[tested]] / weights[tested]
    scores = (value[tested] - other) ** 2 / (noise[tested] + 1 / weights[tested])
    level = np.unique(value, return_inverse=True)[1]
    tests, total = (
        np.bincount(level[tested], x, len(value))[level] for x in (None, scores)
    )
    false = stuck & (total > GLARING * (tests + FEWEST))
    untested = stuck & ~false & (tests < FEWEST)
    return false | (untested & tested), untested & ~tested


def copies(cell: Array, column: Array, value: Array, sigma: Array, chance: Array) -> Array:
    """Flags for the readings that have the digits of another in their cell.

    Ties are counted in each column and in all, and stand only if chance explains them. Of
    a copy and its original, the one that claims less precision is kept.
    """
    order = np.lexsort((-sigma, value, cell))
    repeats = np.diff(cell[order]) == 0
    first, second = order[:-1][repeats], order[1:][repeats]
    tied = value[second] - value[first] <= DIGITS * sigma[first]
    groups = column[first], np.zeros(len(first), int)
    unlikely = [surprising(tied, group, chance[first]) for group in groups]
    found = np.zeros(len(value), bool)
    found[second] = tied & np.logical_or(*unlikely)
    return found
