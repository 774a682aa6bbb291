"""Matrices that are generated: the paper's synthetic one, and stand-ins for its data."""

import numpy as np

from nclib import validate
from nclib.validate import Array, Seed


def synthetic(
    *, shape: tuple[int, int] = (80, 60), rank: int = 4, rng: Seed = None
) -> Array:
    """The best rank-``rank`` approximation of a matrix of independent N(5, 1) entries.

    Examples
    --------
    >>> import numpy as np
    >>> from nclib.datasets import synthetic
    >>> A = synthetic(rng=0)
    >>> A.shape, int(np.linalg.matrix_rank(A))
    ((80, 60), 4)
    """
    m, n = validate.shape(shape)
    rank = validate.integer("rank", rank, 1, min(m, n))
    G = np.random.default_rng(rng).normal(5, 1, (m, n))
    U, sigma, Vt = np.linalg.svd(G, full_matrices=False)
    return (U[:, :rank] * sigma[:rank]) @ Vt[:rank]


def stand_in(shape: tuple[int, int], mean: float, spread: float, rng: Seed) -> Array:
    """A constant, plus ten factors of falling strength, plus a full-rank remainder."""
    rng = np.random.default_rng(rng)
    m, n = shape
    strength = 1 / np.sqrt(np.arange(1, 11))
    strength /= np.linalg.norm(strength)
    signal = (rng.standard_normal((m, 10)) * strength) @ rng.standard_normal((10, n))
    return mean + spread * (0.8 * signal + 0.6 * rng.standard_normal(shape))
