"""Filling the holes of a table with the posterior mean: ``fill_missing`` with no rank."""

import warnings

import numpy as np

from nclib.beyond.bayes.fit import complete
from nclib.beyond.bayes.gauges import gauges
from nclib.beyond.records.measurements import Measurements
from nclib.completion import InstrumentWarning
from nclib.model import TwoCostModel
from nclib.validate import Array

CHAINS = 3  # a sparse table can be explained in several ways, and one chain finds one
BEYOND = 0.5, 20  # how far past its column's range: a share of it, or so many units
DIGITS = 8  # kept in a column's own unit, so that rounding does not steer the sampler
FURTHEST = 1e15  # units; a value further out is no different


def fill(A: Array, rng: np.random.Generator) -> Array:
    """The mean of several fits of ``A``, which has NaN for a hole."""
    known, (origin, unit) = ~np.isnan(A), gauges(A, rng)
    i, j = np.nonzero(known & (unit > 0))
    Z = np.zeros(A.shape)
    if len(i):
        # The known values count as exact: whatever noise they have is part of the misfit.
        measured = Measurements((len(A), A.shape[1]), TwoCostModel(1, 1, 0, 0))
        near = (A[i, j] - origin[j]).clip(-FURTHEST * unit[j], FURTHEST * unit[j])
        measured.add_entries(i, j, np.round(near / unit[j], DIGITS))
        with warnings.catch_warnings(action="ignore", category=InstrumentWarning):
            Z += sum(complete(measured, rng=x).to_dense() for x in rng.spawn(CHAINS))
    # A product of two large factors is a wild guess, so a fill stays near what was seen.
    low, high = np.fmin.reduce(A), np.fmax.reduce(A)
    margin = np.maximum(BEYOND[0] * (high - low), BEYOND[1] * unit)
    return np.fmin(np.fmax(origin + unit * Z / CHAINS, low - margin), high + margin)
