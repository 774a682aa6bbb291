"""From any measurements to an estimate of every cell, and its standard error."""

from dataclasses import replace
from functools import partial

import numpy as np

from nclib.bayes.cells import Cells
from nclib.bayes.residuals import split
from nclib.bayes.tempering import tempered
from nclib.bayes.variational import TOLERANCE, Posterior, factorise, variance_factors
from nclib.core import validate
from nclib.core.completion import Completion
from nclib.core.validate import Array, Seed
from nclib.measuring.measurements import Measurements


def complete(measurements: Measurements, *, rng: Seed = None) -> Completion:
    """Estimate a matrix from any pattern of columns and entries, with standard errors.

    The matrix is modelled as an effect for each row and each column, plus Gaussian
    factors, plus an independent misfit whose size varies by row and by column. The number
    of factors, the priors and the misfit are learned by variational Bayes, and the result
    is the approximate posterior mean. Where the factors explain little, that is near the
    readings in the cells that were measured, and near the mean in the others.

    Parameters
    ----------
    measurements
        The readings. Their noise levels are taken from its model.
    rng
        Seed or generator for the starting guess.

    Returns
    -------
    Completion
        Its :meth:`~Completion.std` has the standard errors. Its ``chosen`` has ``factors``
        (how many were kept, beside the two effects) and ``misfit`` (a standard deviation).
        Past 100 million cells, scattered entries inform the factors but not the misfit of
        their own cells, so that the result stays small.

    Warns
    -----
    ConvergenceWarning
        If the fit is still improving when it runs out of sweeps.

    Examples
    --------
    >>> import nclib
    >>> A = nclib.datasets.synthetic(rng=0)
    >>> model = nclib.TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> oracle = nclib.Oracle(A, model, budget=900, rng=0)
    >>> _ = oracle.columns(range(20)), oracle.rows(range(9))
    >>> fit = nclib.complete(oracle.measurements, rng=1)
    >>> inside = abs(fit.to_dense() - A) < 1.645 * fit.std()  # the 90% intervals
    >>> round(float(inside.mean()), 1)
    0.9
    """
    check_measurements(measurements)
    if not measurements.batches:
        raise ValueError("nothing has been measured: at least one value is needed")
    fit = posterior(measurements, np.random.default_rng(rng))
    chosen = {"factors": fit.U.width, "misfit": fit.cells.scale * fit.misfit**0.5}
    return replace(
        _mean(fit),
        chosen=chosen,
        _std=partial(_standard_errors, fit),
        row_names=measurements.row_names,
        column_names=measurements.column_names,
    )


def check_measurements(measurements: Measurements) -> None:
    """Refuse anything else, saying where measurements come from."""
    if not isinstance(measurements, Measurements):
        raise TypeError(
            f"measurements is a {type(measurements).__name__}: it must be Measurements, "
            "such as oracle.measurements or Measurements.load(path)"
        )


def posterior(
    measurements: Measurements, rng: np.random.Generator, tolerance: float = TOLERANCE
) -> Posterior:
    """The model, fitted and safeguarded."""
    return tempered(factorise(Cells(measurements), rng, tolerance), rng, tolerance)


def _mean(fit: Posterior) -> Completion:
    """The factors, plus the part of each residual that is misfit and not noise."""
    cells, (m, n) = fit.cells, fit.cells.shape
    left, right = cells.scale * fit.U.mean, fit.V.mean.T
    left[:, -1] += cells.centre
    if fit.misfit == 0:
        return Completion(left, right)
    own = cells.scale * split(fit).mean
    (a, b), d, s = cells.cuts, len(cells.columns), len(cells.rows)
    if m * n <= validate.MAX_DENSE and (b < len(own) or d + s >= min(m, n)):
        A = left @ right
        A[cells.i, cells.j] += own
        return Completion.from_dense(A)
    rows = np.zeros((s, n))
    rows[:, cells.other_columns] = own[a:b].reshape(s, n - d)
    return Completion(
        np.hstack([left, own[:a].reshape(m, d), np.arange(m)[:, None] == cells.rows]),
        np.vstack([right, cells.columns[:, None] == np.arange(n), rows]),
    )


def _standard_errors(fit: Posterior) -> Array:
    cells, (L, R) = fit.cells, variance_factors(fit.U, fit.V)
    variances = L @ R.T
    shared, misfits = variances[cells.i, cells.j], fit.misfits()
    # Taking U and V as independent hides more of the variance the more of the readings the
    # fit has used up. This correction is a rule of thumb, checked by simulation.
    used = min(np.mean(shared / (cells.noise + misfits)), 0.8)
    variances /= 1 - used**2
    variances += np.outer(fit.misfit * fit.U.level, fit.V.level)
    for lines, seen in zip((variances, variances.T), cells.seen):
        if seen.sum() == 1:  # nothing shows how lines differ: allow the readings' own size
            lines[~seen] += 1 + (cells.centre / cells.scale) ** 2
    own = split(fit)
    # A cell is known at least as well as it was measured.
    variances[cells.i, cells.j] = np.minimum(
        own.leaning**2 * shared + own.variance, cells.noise
    )
    return cells.scale * np.sqrt(np.maximum(variances, 0))
