"""The true error  |C X - A|^2  of every d and ridge, to study tuning that looks at A."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.experiments.settings import Setting
from nclib.validate import Array, Seed

MOST_VALUES = 50_000_000  # in the purchases of one d, which are all held at once


def error_grid(
    setting: Setting, *, d: Iterable[int], ridges: ArrayLike, trials: int, rng: Seed = None
) -> Array:
    """The uniform variant's error ratios, as an array indexed by ``d``, ridge and run.

    Each ``d`` has ``trials`` purchases of its own, and each purchase is fitted with every
    ridge. The purchases are simulated together, which is for small matrices only: at most
    50 million values for one ``d``.

    Examples
    --------
    >>> from nclib.experiments import error_grid
    >>> from nclib.experiments import paper_setting
    >>> setting = paper_setting("synthetic", "low")
    >>> error_grid(setting, d=[12, 20], ridges=[0.01, 0.1, 1], trials=5, rng=0).shape
    (2, 3, 5)
    """
    A, model, (m, n) = setting.matrix, setting.model, setting.matrix.shape
    ridges = np.array(
        [validate.number("ridge", x, positive=True) for x in np.ravel(ridges)]
    )
    most = min(n, model.max_columns((m, n), setting.budget))
    grid = [validate.integer("d", k, 1, most, "money must be left for a row") for k in d]
    rng, errors = np.random.default_rng(rng), []
    for k in grid:
        s = min(m, model.rows_left((m, n), setting.budget, k))
        why = "more runs of this size would not fit in memory"
        validate.integer("trials", trials, 1, MOST_VALUES // ((k + s) * (m + n)), why)
        j = rng.random((trials, n)).argsort()[:, :k]
        i = rng.random((trials, m)).argsort()[:, :s]
        C = rng.normal(A.T[j], model.sigma_c).mT
        Y = rng.normal(A[i], model.sigma_e)
        W = np.take_along_axis(Y, j[:, None, :], axis=2)
        C[np.arange(trials)[:, None], i] = W  # precise values at the crossings
        errors.append(_ridge_errors(A, C, W, Y, ridges).T)
    return np.array(errors) / setting.baseline


def _ridge_errors(A: Array, C: Array, W: Array, Y: Array, ridges: Array) -> Array:
    """``|C X - A|^2`` by run and ridge, where ``X`` is the ridge regression of Y on W.

    In the eigenvectors of ``W W'`` the estimate is ``left @ diag(gain) @ right``, and only
    ``gain`` depends on the ridge, so the error is a small quadratic form in it.
    """
    squares, Q = np.linalg.eigh(W @ W.mT)
    left, right = C @ (W.mT @ Q), Q.mT @ Y
    gain = 1 / (np.maximum(squares, 0)[:, None, :] + ridges[:, None])
    quadratic = (left.mT @ left) * (right @ right.mT)
    linear = np.sum((left.mT @ A) * right, axis=2)[:, None, :]
    return np.sum((gain @ quadratic - 2 * linear) * gain, axis=2) + np.sum(A**2)
