"""CUR+: noisy columns and rows give two subspaces, and precise entries link them.

U (m x k) and V (n x k) are the leading directions of the columns and of the rows. The
estimate is  U core V',  where for the entries y at the cells (i, j),

    core = argmin sum (y - U[i] core V[j]')^2 + ridge |core|^2.
"""

import numpy as np

from nclib import validate
from nclib.completion import Completion
from nclib.model import affordable
from nclib.oracle import BudgetError, Oracle, named
from nclib.sampling import buy_entries, entries_left, funds, patched
from nclib.validate import Array, Seed

RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 32, 40)
RIDGES = np.geomspace(1e-12, 1, 60)  # relative to the Gram matrix's largest eigenvalue


def cur_plus(
    oracle: Oracle, d: int, *, rank: int | str = "cv", rng: Seed = None
) -> Completion:
    """CUR+ of Xu, Jin and Zhou, adapted to the two-cost model.

    Buys half of ``d`` as noisy columns ``C`` and half as noisy rows ``R``, all distinct
    (an odd one goes to the columns), and spends the rest on uniformly random entries.
    Returns ``C U R``, with ``C`` and ``R`` cut to their leading singular directions and
    ``U`` fitted to the entries by ridge regression.

    Parameters
    ----------
    oracle, rng
        As for :func:`noisy_cur`.
    d
        Number of columns and rows together. A noisy row has a column's price per value.
    rank
        How many directions to keep. With ``"cv"`` it is chosen, up to 40, by generalised
        cross-validation on the purchased entries, as the ridge always is.

    References
    ----------
    Xu, Jin and Zhou (2015), "CUR algorithm for partially observed matrices". The paper's
    section 4.2 adapts it, with no cut and no ridge.
    """
    m, n = oracle.shape
    model, budget = oracle.model, funds(oracle)
    pair = model.column_cost * (1 + n / m)
    pairs = affordable(budget, pair, model.entry_cost)
    if pairs == 0:
        raise BudgetError(
            f"budget={budget:g} buys no column, row and entry: "
            f"it must be at least {pair + model.entry_cost:g}"
        )
    most = 2 * pairs + affordable(
        budget, model.column_cost, pairs * pair + model.entry_cost
    )
    why = "the columns and rows must exist, and leave money for an entry"
    d = validate.integer("d", d, 2, min(most, 2 * n, 2 * m + 1), why)
    ranks = sorted({min(k, d // 2) for k in RANKS})
    if rank != "cv":
        ranks = [validate.integer("rank", rank, 1, d // 2)]

    rng = np.random.default_rng(rng)
    C = patched(oracle.columns(rng.choice(n, d - d // 2, replace=False)))
    R = patched(oracle.noisy_rows(rng.choice(m, d // 2, replace=False)))
    i, j, y = buy_entries(oracle, entries_left(oracle), rng)
    ranks = [k for k in ranks if 2 * k * k <= len(y)] or ranks[:1]

    U, V = _leading(C, ranks[-1]), _leading(R.T, ranks[-1])
    grams, moments = _by_column(U, i, j, y, n)
    moment = moments.T @ V
    score, ridge, k, gram = np.inf, 0.0, 0, np.empty(0)
    for size in ranks:
        if k and size > 1.5 * k + 2:
            break  # well past the best rank so far
        candidate = _gram(grams[:, :size, :size], V[:, :size])
        fit = _ridge_by_gcv(candidate, moment[:size, :size], y)
        if fit[0] < 0.985 * score:  # a larger core must earn its place
            (score, ridge), k, gram = fit, size, candidate
    core = np.linalg.solve(gram + ridge * np.eye(k * k), moment[:k, :k].ravel())
    chosen = {"d": d, "rank": k, "ridge": ridge}
    return named(oracle, Completion(U[:, :k] @ core.reshape(k, k), V[:, :k].T, chosen))


def _leading(C: Array, k: int) -> Array:
    """The top ``k`` left singular vectors, scaled by the roots of their singular values.

    With that scaling a matrix's own core is about the identity, so one ridge suits every
    entry of it.
    """
    squares, W = np.linalg.eigh(C.T @ C)
    squares = np.maximum(squares[::-1][:k], 1e-14 * squares[-1] or 1.0)
    return C @ (W[:, ::-1][:, :k] / squares**0.25)


def _by_column(U: Array, i: Array, j: Array, y: Array, n: int) -> tuple[Array, Array]:
    """The normal equations for regressing each column's bought entries on ``U``."""
    order, k = np.argsort(j), U.shape[1]
    grams, moments = np.empty((n, k, k)), np.empty((n, k))
    for column, own in enumerate(np.split(order, np.searchsorted(j[order], range(1, n)))):
        rows = U[i[own]]
        grams[column], moments[column] = rows.T @ rows, y[own] @ rows
    return grams, moments


def _gram(column_grams: Array, V: Array) -> Array:
    """The Gram matrix for ``y ~ U[i] @ core @ V[j]``, without forming the design matrix."""
    n, k = V.shape
    VV = (V[:, :, None] * V[:, None, :]).reshape(n, -1)
    gram = (column_grams.reshape(n, -1).T @ VV).reshape(k, k, k, k)
    return gram.transpose(0, 2, 1, 3).reshape(k * k, k * k)


def _ridge_by_gcv(gram: Array, moment: Array, y: Array) -> tuple[float, float]:
    """The best generalised cross-validation score, and its ridge.

    The score is  |residual|^2 / (len(y) - trace of the hat matrix)^2,  after Golub, Heath
    and Wahba (1979). One rotation makes the Gram matrix tridiagonal and turns ``moment``
    on to the first axis. Every ridge then takes linear time, and no eigenvector is needed.
    """
    from scipy.linalg import eigvalsh_tridiagonal
    from scipy.linalg.lapack import dptsv, dsytrd

    size = moment.size
    bordered = np.zeros((size + 1, size + 1), order="F")
    bordered[1:, 0], bordered[1:, 1:] = moment.ravel(), gram.T
    _, diagonal, off, *_ = dsytrd(bordered, lower=1, lwork=64 * size + 64, overwrite_a=1)
    diagonal, length, off = diagonal[1:], off[0], off[1:]
    w = np.maximum(eigvalsh_tridiagonal(diagonal, off, lapack_driver="sterf"), 0)
    ridges = RIDGES[:, None] * (w[-1] or 1.0)

    # The systems of all the ridges, end to end, are one tridiagonal system.
    b = np.tile(np.r_[length, 0 * off], len(ridges))
    links = np.tile(np.r_[off, 0], len(ridges))[:-1]
    x = dptsv((diagonal + ridges).ravel(), links, b)[2].reshape(len(ridges), size)
    residual = y @ y - length * x[:, 0] - np.sum(ridges * x**2, axis=1)
    freedom = len(y) - np.sum(w / (w + ridges), axis=1)
    scores = np.maximum(residual, 0) / np.maximum(freedom, 1e-9) ** 2
    best = np.argmin(scores)
    return float(scores[best]), float(ridges[best, 0])
