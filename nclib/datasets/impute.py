"""Filling the holes of a partly known matrix, so that it can serve as ground truth.

Iterative SVD repeats  Z <- A where that is known, and elsewhere Z's best rank-r fit.
"""

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.validate import Array, Seed


def fill_missing(
    A: ArrayLike, *, rank: int | None = None, rounds: int = 100, rng: Seed = 0
) -> Array:
    """Replace the missing cells of ``A``: NaN, masked or ``pandas.NA``. The rest are kept.

    Parameters
    ----------
    rank
        With None, the holes are filled by :func:`~nclib.complete`, averaged over three
        runs. If the values pile up at their least or greatest, as on a rating scale, the
        fills stay within that limit. Given a rank, they are filled by iterative SVD: they
        start at the overall mean, and each round overwrites them with the best
        approximation of that rank.
    rounds
        How many rounds of iterative SVD.
    rng
        Seed or generator for the sampler of :func:`~nclib.complete`.

    Examples
    --------
    >>> import numpy as np
    >>> from nclib.datasets import fill_missing
    >>> A = np.outer([1.0, 2.0, 3.0], [1.0, 2.0, 3.0])
    >>> A[0, 1] = np.nan
    >>> round(float(fill_missing(A, rank=1)[0, 1]), 3)
    2.0
    """
    A = validate.matrix("A", A, missing=True)
    rank = None if rank is None else validate.integer("rank", rank, 1, min(A.shape))
    rounds, known = validate.integer("rounds", rounds, 1), ~np.isnan(A)
    if known.all():
        return A.copy()
    if rank is not None:
        return _svd(A, known, rank, rounds)
    from nclib.beyond.bayes.filling import fill

    return fill(A, known, rng)


def _svd(A: Array, known: Array, rank: int, rounds: int) -> Array:
    """After the first round, two steps of subspace iteration stand in for an SVD."""
    filled = np.where(known, A, A[known].mean())
    where, values = np.flatnonzero(known), A[known]
    Vt = np.linalg.svd(filled, full_matrices=False)[2][: rank + 6]
    for _ in range(rounds):
        for _ in range(2):
            Q = np.linalg.qr(filled @ Vt.T)[0]
            U, sigma, Vt = np.linalg.svd(Q.T @ filled, full_matrices=False)
        filled = (Q @ U[:, :rank] * sigma[:rank]) @ Vt[:rank]
        filled.put(where, values)
    return filled
