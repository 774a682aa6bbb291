"""Ridge regression with many targets, and leave-one-out errors along a whole path.

For W (s x d) and Y (s x n), one SVD  W = U diag(sigma) V'  serves every ridge:

    argmin |Y - W X|^2 + ridge |X|^2  =  V diag(sigma / (sigma^2 + ridge)) U' Y.
"""

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.validate import Array

Ridge = str | float | ArrayLike
EPS = np.finfo(float).eps
DEAR = 1_000_000  # multiplications to score one candidate
POWERS = np.linspace(1, 0, 200)  # of the least candidate, relative to the greatest


def check_ridge(ridge: Ridge) -> Array | None:
    """The candidates that ``ridge`` names, or None for ``"cv"``."""
    if isinstance(ridge, str) and ridge == "cv":
        return None
    if isinstance(ridge, str) or np.size(ridge) == 0:
        raise ValueError(
            f"ridge={ridge!r}: it must be 'cv', a number >= 0 or a list of numbers"
        )
    if (
        type(ridge) is np.ndarray
        and ridge.dtype == float
        and 0 < ridge.min() <= ridge.max() < np.inf
    ):
        return ridge.ravel()  # hundreds of candidates need not be checked one by one
    several = np.size(ridge) > 1
    return np.array(
        [validate.number("ridge", x, positive=several) for x in np.ravel(ridge)]
    )


def regress(
    W: Array, Y: Array, ridges: Array | None, noise: float, W_test: Array | None = None
) -> tuple[Array, float]:
    """The coefficients of ``Y`` on ``W``, and the ridge that best predicts a held-out row.

    With a single row there is nothing to compare, and the ridge nearest ``noise`` is taken.
    """
    path = RidgePath(W, Y)
    if ridges is None:
        ridges = path.grid(noise)
        if len(W) * len(path.sigma) ** 2 > DEAR:  # every eighth first, then the nearest
            k = 8 * int(np.argmin(path.leave_one_out(ridges[::8], W_test)))
            ridges = ridges[max(0, k - 7) : k + 8]
    if len(ridges) == 1 or len(W) == 1:
        scores = np.abs(ridges - noise)
    else:
        scores = path.leave_one_out(ridges, W_test)
    best = float(ridges[np.argmin(scores)])
    return path.solve(best), best


class RidgePath:
    """Minimisers of ``|Y - W X|^2 + ridge |X|^2`` for every ridge, from one SVD."""

    def __init__(self, W: Array, Y: Array):
        U, sigma, Vt = np.linalg.svd(W, full_matrices=False)
        keep = sigma > sigma[0] * max(W.shape) * EPS
        self.U, self.sigma, self.Vt = U[:, keep], sigma[keep], Vt[keep]
        self.Y, self.B = Y, self.U.T @ Y

    def solve(self, ridge: float) -> Array:
        """The coefficients ``X``; of least norm if ``ridge`` is 0."""
        return (self.Vt.T * (self.sigma / (self.sigma**2 + ridge))) @ self.B

    def grid(self, noise: float) -> Array:
        """200 candidates, from ``sigma[0]^2`` down through ten decades or more.

        A baseline inflates ``sigma[0]`` alone, so they go on until they are small beside
        every ``sigma^2`` and beside the ``noise``, or are lost in rounding.
        """
        sigma = self.sigma if self.sigma.size else np.ones(1)
        small = 0.01 * min(sigma[-1] ** 2, noise) / sigma[0] ** 2
        return min(max(small, EPS**2), 1e-10) ** POWERS * sigma[0] ** 2

    def leave_one_out(self, ridges: Array, W_test: Array | None = None) -> Array:
        """For each ridge, the summed squared error of predicting each row from the others.

        The held-out row is predicted from its row of ``W_test`` (by default, of ``W``).
        By the Sherman-Morrison formula its residual is ``a * Y_out[i] + T[i] @ B``, where
        ``Y_out`` is the part of ``Y`` outside the span of ``W``. Only inner products of
        those rows are needed, so the cost per ridge does not depend on the width of ``Y``.
        """
        U, sigma, B = self.U, self.sigma, self.B
        shrink = ridges[:, None] / (sigma**2 + ridges[:, None])
        if len(sigma) == len(U):  # W has full row rank: nothing is outside its span
            outside, norms, cross = 0.0, np.zeros(len(U)), np.zeros_like(U)
        else:
            Y_out = self.Y - U @ B
            outside = np.maximum(1 - np.sum(U**2, axis=1), 0)
            norms, cross = np.sum(Y_out**2, axis=1), Y_out @ B.T
        free = outside + shrink @ (U**2).T  # 1 - (hat matrix)[i, i], by ridge and row
        gain = sigma**2 / (sigma**2 + ridges[:, None])
        shift = None if W_test is None else W_test @ self.Vt.T / sigma - U
        a = (1 if shift is None else 1 + gain @ (shift * U).T) / free
        errors = a**2 @ norms + 2 * np.sum(a**2 @ (U * cross) * shrink, axis=1)
        if shift is not None:
            errors -= 2 * np.sum(a @ (shift * cross) * gain, axis=1)
        gram, size = B @ B.T, 1 + 30_000 // max(U.size, 1)  # batches that fit in the cache
        for start in range(0, len(ridges), size):
            batch = slice(start, start + size)
            T = U * shrink[batch, None, :]
            T *= a[batch, :, None]
            if shift is not None:
                T -= shift * gain[batch, None, :]
            errors[batch] += np.tensordot(T.mT @ T, gram)
        return errors
