"""NoisyCUR: regress a few precise rows on a few noisy columns.

C (m x d) holds noisy columns of A, and Y (s x n) precise rows, which S' picks and rescales:

    X = argmin |Y - S' C X|^2 + ridge |X|^2,    and the estimate is  C X.
"""

import numpy as np

from nclib.completion import Completion
from nclib.oracle import Oracle, named
from nclib.ridge import Ridge, check_ridge, regress
from nclib.sampling import patched, shrunk_leverage, split_budget
from nclib.validate import Array, Seed


def noisy_cur(
    oracle: Oracle, d: int, *, ridge: Ridge = "cv", rng: Seed = None
) -> Completion:
    r"""Algorithm 1 of the paper.

    Buys ``d`` noisy columns :math:`\tilde C` uniformly with replacement, spends the rest
    on ``s`` precise rows drawn by shrunk leverage with replacement, and returns
    :math:`\tilde C X`, where :math:`X` minimises
    :math:`\|Y - S^T \tilde C X\|_F^2 + \lambda \|X\|_F^2`. Each draw of a row has fresh
    noise, added before the row is rescaled.

    Parameters
    ----------
    oracle
        The source of observations.
    d
        Number of columns.
    ridge
        :math:`\lambda`; or a list of candidates; or ``"cv"`` for 200 candidates scaled
        to the data. Candidates are compared by leaving out each purchased row, with all
        its copies. With one distinct row there is nothing to compare, and the candidate
        nearest to the noise energy of a sketched column is taken.
    rng
        Seed or generator for the choice of columns and rows.

    Returns
    -------
    Completion
        Its ``chosen`` has ``d``, ``s``, ``ridge``, ``columns`` and ``rows``.

    References
    ----------
    Hu, Gittens and Magdon-Ismail (2021), Algorithm 1.

    Examples
    --------
    >>> import nclib
    >>> A = nclib.datasets.synthetic(rng=0)
    >>> model = nclib.TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> fit = nclib.noisy_cur(nclib.Oracle(A, model, budget=720, rng=0), d=17, rng=1)
    >>> fit.shape, fit.chosen["s"]
    ((80, 60), 7)
    """
    rng, ridges = np.random.default_rng(rng), check_ridge(ridge)
    m, n = oracle.shape
    s = split_budget(oracle, d, distinct=False)

    j = rng.choice(n, d)  # line 1: columns, uniformly with replacement
    C = patched(oracle.columns(j))
    p = shrunk_leverage(C)  # lines 2 and 3
    i = np.sort(rng.choice(m, s, p=p))  # line 4: rows, by p with replacement
    rows, scale, Y = sketch(i, p, patched(oracle.rows(i)))  # line 5
    noise = np.sum(scale**2) * oracle.model.sigma_c**2  # in one column of S'C
    X, best = regress(scale * C[rows], Y, ridges, noise)  # line 6
    chosen = {"d": int(d), "s": s, "ridge": best, "columns": j, "rows": i}
    return named(oracle, Completion(C, X, chosen))  # line 7


def noisy_cur_uniform(
    oracle: Oracle, d: int, *, ridge: Ridge = "cv", rng: Seed = None
) -> Completion:
    r"""The form of NoisyCUR behind the published figures.

    Columns and rows are drawn uniformly without replacement, and nothing is rescaled.
    Where a row crosses a column its precise value replaces the noisy one. With :math:`W`
    that crossing, the estimate is :math:`C (W^T W + \lambda I)^{-1} W^T Y`.
    Cross-validation predicts a held-out row from its *noisy* column values, as every
    unsampled row must be predicted. Arguments and result are those of :func:`noisy_cur`.

    References
    ----------
    The program that Hu, Gittens and Magdon-Ismail (2021) released with the paper.
    """
    rng, ridges = np.random.default_rng(rng), check_ridge(ridge)
    m, n = oracle.shape
    s = min(split_budget(oracle, d, distinct=True), m)

    j = rng.choice(n, d, replace=False)
    C = patched(oracle.columns(j))
    i = np.sort(rng.choice(m, s, replace=False))
    Y = patched(oracle.rows(i))
    noisy_crossing = C[i]
    C[i] = Y[:, j]
    X, best = regress(C[i], Y, ridges, s * oracle.model.sigma_c**2, noisy_crossing)
    chosen = {"d": int(d), "s": s, "ridge": best, "columns": j, "rows": i}
    return named(oracle, Completion(C, X, chosen))


def sketch(i: Array, p: Array, Y: Array) -> tuple[Array, Array, Array]:
    """The distinct rows of the sorted draws ``i``, their scales, and their rescaled values.

    Each draw is scaled by ``1 / sqrt(s p[i])``. Several copies of a row act in the
    regression as their mean, with their summed weight.
    """
    rows, first, copies = np.unique(i, return_index=True, return_counts=True)
    scale = np.sqrt(copies / (len(i) * p[rows]))[:, None]
    return rows, scale, scale * (np.add.reduceat(Y, first) / copies[:, None])
