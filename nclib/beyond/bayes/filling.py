"""Filling the holes of a table with the posterior mean: ``fill_missing`` with no rank.

Far-off rows are brought back among the others, and each column is put in a unit of its
own. The fit is made on that table, and both steps are undone.
"""

import warnings

import numpy as np

from nclib.beyond.bayes.fit import complete
from nclib.beyond.bayes.gauges import gauges
from nclib.beyond.records.measurements import Measurements
from nclib.completion import InstrumentWarning
from nclib.model import TwoCostModel
from nclib.validate import Array, Seed

CHAINS = 3  # a sparse table can be explained in several ways, and one chain finds one
OFF = 12.0  # median deviations: a row is far off if most of its values are further out
PILE = 0.05  # the share of a column at its least or greatest value that makes that a limit


def fill(A: Array, known: Array, rng: Seed) -> Array:
    """``A`` where it is ``known``, and the mean of several fits elsewhere."""
    rng = np.random.default_rng(rng)
    shift, multiple = far_rows(A)
    near = (A - shift) / multiple
    origin, unit = gauges(near, rng)
    i, j = np.nonzero(known & (unit > 0))
    Z = np.zeros(A.shape)
    if len(i):
        # The known values count as exact: whatever noise they have is part of the misfit.
        measured = Measurements((len(A), A.shape[1]), TwoCostModel(1, 1, 0, 0))
        measured.add_entries(i, j, (near[i, j] - origin[j]) / unit[j])
        with warnings.catch_warnings(action="ignore", category=InstrumentWarning):
            Z += sum(complete(measured, rng=x).to_dense() for x in rng.spawn(CHAINS))
    filled = shift + multiple * (origin + unit * Z / CHAINS)
    for extreme, keep in (np.fmin, np.fmax), (np.fmax, np.fmin):
        limit = extreme.reduce(A, axis=0)
        piled = np.sum(A == limit, axis=0) > np.maximum(2, PILE * known.sum(axis=0))
        filled = keep(filled, np.where(piled, limit, np.nan))
    return np.where(known, A, filled)


def far_rows(A: Array) -> tuple[Array, Array]:
    """A shift and a multiple for each row, as columns: 0 and 1 unless it is far off.

    A row that no shift brings back, such as one of totals, is taken for a multiple.
    """
    shift, multiple = np.zeros((len(A), 1)), np.ones((len(A), 1))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # empty lines
        middle = np.nanmedian(A, axis=0)
        spread = np.nanmedian(np.abs(A - middle), axis=0)
    A, middle, spread = (x[..., spread > 0] for x in (A, middle, spread))
    out = np.sum(np.abs(A - middle) > OFF * spread, axis=1)
    for i in np.flatnonzero(out > np.maximum(1, np.sum(~np.isnan(A), axis=1) / 2)):
        x, c, s = (y[~np.isnan(A[i])] for y in (A[i], middle, spread))
        gap = np.median(x - c)
        if np.all(np.abs(x - c - gap) < OFF / 2 * s):
            shift[i] = gap
        else:
            size = np.linalg.norm(x / s) / np.linalg.norm(np.hypot(c / s, 1.5))
            multiple[i] = np.copysign(size, (x / s) @ (c / s))
    return shift, multiple
