"""Singular value thresholding, of a matrix that changes little from call to call.

For  V = U diag(sigma) Q',

    argmin tau |Z|_* + |Z - V|^2 / 2  =  U diag(max(sigma - tau, 0)) Q'.

Reference: Cai, Candès and Shen (2010), "A singular value thresholding algorithm for matrix
completion".
"""

import numpy as np

from nclib.validate import Array

Shrunk = tuple[Array, Array, Array]


def shrink(V: Array, tau: float, guess: Array | None) -> tuple[Shrunk, Array | None]:
    """Lower the singular values of a tall ``V`` by ``tau``, stopping at zero.

    Returns ``(left, values, right)``, where the result is ``left @ right.T`` and ``values``
    are its singular values, and the ``guess`` for the next call.

    Only the directions above ``tau`` matter. ``guess`` spans those of the last call and a
    few more, and one step of subspace iteration updates them, so the result is exact only
    once ``V`` has settled. Without a guess, the whole Gram matrix is decomposed.
    """
    import scipy.linalg

    n = V.shape[1]
    if guess is None:
        squares, X = scipy.linalg.eigh(
            V.T @ V, driver="evd", overwrite_a=True, check_finite=False
        )
    else:
        # The SVD of V projected on to the span of L, without making L orthonormal.
        L = V @ guess.astype(V.dtype, copy=False)
        W = V.T @ L
        squares, X, failed = scipy.linalg.lapack.dsygvd(W.T @ W, L.T @ L)
        if failed:  # V has lower rank than the guess
            return shrink(V, tau, None)
    rank = int(np.count_nonzero(squares > tau**2))
    wanted = rank + rank // 6 + 5 if rank < len(squares) else 2 * rank
    X = X[:, ::-1][:, :wanted].astype(V.dtype)
    sigma = np.sqrt(np.maximum(squares[::-1][:wanted], 1e-6 * tau**2)).astype(V.dtype)
    values = sigma[:rank] - tau
    if guess is None:
        Q, left = X, V @ (X[:, :rank] * (values / sigma[:rank]))
    else:
        Q, left = W @ (X / sigma), L @ (X[:, :rank] * values)
    worthwhile = wanted <= 0.6 * n
    return (left, values, Q[:, :rank]), _widen(Q, wanted) if worthwhile else None


def norm_at_most(D: Array, bound: float) -> bool:
    """Whether no singular value of a tall ``D`` reaches ``bound``, without finding any."""
    import scipy.linalg

    try:
        scipy.linalg.cholesky(bound**2 * np.eye(D.shape[1], dtype=D.dtype) - D.T @ D)
    except np.linalg.LinAlgError:
        return False
    return True


def _widen(Q: Array, width: int) -> Array:
    """Add arbitrary directions orthogonal to ``Q``: the same ones whenever it is called."""
    n, k = Q.shape
    if k == width:
        return Q
    new = np.random.default_rng(k).standard_normal((n, width - k), dtype=Q.dtype) / n**0.5
    return np.hstack([Q, new - Q @ (Q.T @ new)])
