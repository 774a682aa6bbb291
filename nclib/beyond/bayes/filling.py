"""Filling the holes of a table with the posterior mean: ``fill_missing`` with no rank."""

import warnings

import numpy as np

from nclib.beyond.bayes.fit import complete
from nclib.beyond.records.measurements import Measurements
from nclib.completion import InstrumentWarning
from nclib.model import TwoCostModel
from nclib.validate import Array, Seed

CHAINS = 3  # a sparse table can be explained in several ways, and one chain finds one


def fill(A: Array, known: Array, rng: Seed) -> Array:
    """``A`` where it is ``known``, and the mean of several fits elsewhere."""
    (i, j), values = np.nonzero(known), A[known]
    if np.ptp(values) == 0:
        return np.full(A.shape, values[0])
    # The known values count as exact: whatever noise they have is part of the misfit.
    measured = Measurements((len(A), A.shape[1]), TwoCostModel(1, 1, 0, 0))
    measured.add_entries(i, j, values)
    with warnings.catch_warnings(action="ignore", category=InstrumentWarning):
        fits = (complete(measured, rng=x) for x in np.random.default_rng(rng).spawn(CHAINS))
        filled = sum(fit.to_dense() for fit in fits) / CHAINS
    for limit, keep in (values.min(), np.maximum), (values.max(), np.minimum):
        if np.sum(values == limit) > max(2, len(values) / 100):
            filled = keep(filled, limit)
    return np.where(known, A, filled)
