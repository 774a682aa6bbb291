"""NoisyCUR: regress a few precise rows on a few noisy columns."""

import numpy as np

from nclib.completion import Completion
from nclib.oracle import Oracle
from nclib.ridge import Ridge, check_ridge, regress
from nclib.sampling import named, patched, shrunk_leverage, split_budget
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

    Examples
    --------
    >>> import nclib
    >>> A = nclib.datasets.synthetic(rng=0)
    >>> model = nclib.TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.22)
    >>> fit = nclib.noisy_cur(nclib.Oracle(A, model, budget=720, rng=0), d=17, rng=1)
    >>> fit.shape, fit.chosen["s"]
    ((80, 60), 7)
    """
    rng, ridges, (m, n) = np.random.default_rng(rng), check_ridge(ridge), oracle.shape
    s = split_budget(oracle, d, distinct=False)

    j = rng.choice(n, d)  # columns, uniformly with replacement
    C = patched(oracle.columns(j))
    p = shrunk_leverage(C)
    i = np.sort(rng.choice(m, s, p=p))  # rows, by shrunk leverage with replacement
    rows, scale, Y = sketch(i, p, patched(oracle.rows(i)))
    X, best = regress(
        scale * C[rows], Y, ridges, np.sum(scale**2) * oracle.model.sigma_c**2
    )
    return named(
        oracle,
        Completion(C, X, {"d": int(d), "s": s, "ridge": best, "columns": j, "rows": i}),
    )


def noisy_cur_uniform(
    oracle: Oracle, d: int, *, ridge: Ridge = "cv", rng: Seed = None
) -> Completion:
    """The form of NoisyCUR behind the published figures.

    Columns and rows are drawn uniformly without replacement, and nothing is rescaled.
    Where a row crosses a column its precise value replaces the noisy one. Cross-validation
    predicts a held-out row from its *noisy* column values, as every unsampled row must be
    predicted. Arguments and result are those of :func:`noisy_cur`.
    """
    rng, ridges, (m, n) = np.random.default_rng(rng), check_ridge(ridge), oracle.shape
    s = min(split_budget(oracle, d, distinct=True), m)

    j = rng.choice(n, d, replace=False)
    C = patched(oracle.columns(j))
    i = np.sort(rng.choice(m, s, replace=False))
    Y = patched(oracle.rows(i))
    noisy, C[i] = C[i], Y[:, j]
    X, best = regress(C[i], Y, ridges, s * oracle.model.sigma_c**2, noisy)
    return named(
        oracle,
        Completion(C, X, {"d": int(d), "s": s, "ridge": best, "columns": j, "rows": i}),
    )


def sketch(i: Array, p: Array, Y: Array) -> tuple[Array, Array, Array]:
    """The distinct rows of the sorted draws ``i``, their scales, and their rescaled values.

    Several copies of a row act in the regression as their mean, with their summed weight.
    """
    rows, first, copies = np.unique(i, return_index=True, return_counts=True)
    scale = np.sqrt(copies / (len(i) * p[rows]))[:, None]
    return rows, scale, scale * (np.add.reduceat(Y, first) / copies[:, None])
