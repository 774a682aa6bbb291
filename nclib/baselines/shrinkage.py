"""Singular value thresholding, of a matrix that changes little from call to call.

For  V = U diag(sigma) Q',

    argmin tau |Z|_* + |Z - V|^2 / 2  =  U diag(max(sigma - tau, 0)) Q'.

Reference: Cai, Candès and Shen (2010), "A singular value thresholding algorithm for matrix
completion".
"""

from functools import lru_cache

import numpy as np

from nclib.ridge import EPS
from nclib.validate import Array


def shrink(
    V: Array, tau: float, guess: Array | None
) -> tuple[list[Array], Array, Array | None]:
    """Lower the singular values of a tall ``V`` by ``tau``, stopping at zero.

    Returns factors of the result, to be multiplied from the right, its singular values,
    and the ``guess`` for the next call.

    Only the directions above ``tau`` matter. ``guess`` spans those of the last call and a
    few more, and one step of subspace iteration updates them, so the result is exact only
    once ``V`` has settled. Without a guess, the whole Gram matrix is decomposed.
    """
    n = V.shape[1]
    if guess is None:
        squares, X = np.linalg.eigh(V.T @ V)
    else:
        # The SVD of V projected on to the span of L, in which L T' is orthonormal.
        L = V @ guess
        try:
            T = np.linalg.inv(np.linalg.cholesky(L.T.dot(L)))
        except np.linalg.LinAlgError:  # V has lower rank than the guess
            return shrink(V, tau, None)
        W = L.T @ V
        squares, X = np.linalg.eigh(T.dot(W.dot(W.T)).dot(T.T))
        X = T.T.dot(X)
    rank = int(np.count_nonzero(squares > tau**2))
    wanted = rank + rank // 6 + 5 if rank < len(squares) else 2 * rank
    X = X.T[::-1][:wanted].copy()  # one direction in each row, the largest first
    sigma = np.sqrt(np.maximum(squares[::-1][:wanted, None], 1e-6 * tau**2))
    values = sigma[:rank] - tau
    if guess is None:
        Qt = X
        mix = (X[:rank] * (values / sigma[:rank])).T  # Z = V Q diag(1 - tau / sigma) Q'
        left = [V, mix] if 2 * rank > n else [V @ mix]
    else:
        Qt = (X / sigma).dot(W)
        left = [L.dot((X[:rank] * values).T)]
    guess = _widen(Qt, wanted).T if wanted <= 0.6 * n else None
    return [*left, Qt[:rank]], values.ravel(), guess


def norm_at_most(D: Array, bound: float) -> bool:
    """Whether no singular value of a tall ``D`` reaches ``bound``, without finding any."""
    gap = bound**2 * np.eye(D.shape[1], dtype=D.dtype) - D.T @ D
    try:
        np.linalg.cholesky(gap.T)  # the same matrix, in LAPACK's order
    except np.linalg.LinAlgError:
        return False
    return True


def leading(M: Array, k: int | None = None) -> tuple[Array, Array, Array]:
    """The first ``k`` terms of the SVD  M = U diag(sigma) Vt,  or all of them.

    They come from the smaller Gram matrix, unless its rounding would drown the last one.
    Where ``sigma`` is mere rounding, the longer singular vector means nothing.
    """
    if M.shape[0] < M.shape[1]:
        V, sigma, Ut = leading(M.T, k)
        return Ut.T, sigma, V.T
    squares, V = np.linalg.eigh(M.T @ M)
    squares, Vt = squares[::-1][:k], V.T[::-1][:k]
    if np.all(squares > 1e-9 * squares[:1]):
        sigma = np.sqrt(squares)
    else:
        _, sigma, Vt = np.linalg.svd(np.linalg.qr(M, mode="r"))
        sigma, Vt = sigma[:k], Vt[:k]
    return M @ (Vt.T / np.maximum(sigma, EPS * sigma.max(initial=0) or 1.0)), sigma, Vt


def top_span(M: Array, width: int, rounds: int) -> Array:
    """Orthonormal columns near the top right singular vectors, by subspace iteration."""
    Q = _arbitrary(M.shape[1], 0, width, M.dtype).T
    for _ in range(rounds):
        Q = np.linalg.qr(M.T @ np.linalg.qr(M @ Q)[0])[0]
    return Q


def _widen(Qt: Array, count: int) -> Array:
    """Add arbitrary rows orthogonal to ``Qt``: the same ones whenever it is called."""
    k, n = Qt.shape
    if k == count:
        return Qt
    new = _arbitrary(n, k, count - k, Qt.dtype)
    return np.concatenate([Qt, new - new.dot(Qt.T).dot(Qt)])


@lru_cache(64)
def _arbitrary(n: int, seed: int, count: int, dtype: np.dtype) -> Array:
    return np.random.default_rng(seed).standard_normal((n, count), dtype).T / n**0.5
