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
DIGITS = 8  # kept in a column's own unit, so that rounding does not steer the sampler
FURTHEST = 1e15  # units; a value further out is no different
PILE = 0.05  # of a column's length: so many values at one extreme make that a limit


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
    filled = origin + unit * Z / CHAINS
    return np.clip(filled, _floors(A), -_floors(-A))


def _floors(A: Array) -> Array:
    """For each column, the nearest value below it at which the columns' least pile up."""
    least = np.fmin.reduce(A, axis=0)
    values, counts = np.unique(A[least == A], return_counts=True)
    floors = np.r_[-np.inf, values[counts > max(2, PILE * len(A))]]
    return floors[np.searchsorted(floors, least, "right") - 1]
