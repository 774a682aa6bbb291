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
PILE = 0.05  # the share of a column at its least or greatest value that makes that a limit


def fill(A: Array, rng: np.random.Generator) -> Array:
    """The mean of several fits of ``A``, which has NaN for a hole."""
    known, (origin, unit) = ~np.isnan(A), gauges(A, rng)
    i, j = np.nonzero(known & (unit > 0))
    Z = np.zeros(A.shape)
    if len(i):
        # The known values count as exact: whatever noise they have is part of the misfit.
        measured = Measurements((len(A), A.shape[1]), TwoCostModel(1, 1, 0, 0))
        measured.add_entries(i, j, (A[i, j] - origin[j]) / unit[j])
        with warnings.catch_warnings(action="ignore", category=InstrumentWarning):
            Z += sum(complete(measured, rng=x).to_dense() for x in rng.spawn(CHAINS))
    filled = origin + unit * Z / CHAINS
    for extreme, keep in (np.fmin, np.fmax), (np.fmax, np.fmin):
        limit = extreme.reduce(A, axis=0)
        piled = np.sum(A == limit, axis=0) > np.maximum(2, PILE * known.sum(axis=0))
        filled = keep(filled, np.where(piled, limit, np.nan))
    return filled
