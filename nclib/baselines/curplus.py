"""CUR+: noisy columns and rows give two subspaces, and precise entries link them.

U (m x k) and V (n x k) are the leading directions of the columns and of the rows. The
estimate is  U core V',  where for the entries y at the cells (i, j),

    core = argmin sum (y - U[i] core V[j]')^2 + ridge |core|^2.
"""

from collections.abc import Callable

import numpy as np

from nclib import validate
from nclib.completion import Completion
from nclib.model import affordable
from nclib.oracle import BudgetError, Oracle, named
from nclib.ridge import EPS
from nclib.sampling import buy_entries, entries_left, funds, patched
from nclib.validate import Array, Seed

RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 32, 40)
RIDGES = np.geomspace(1e-6, 1e6, 60)  # relative to the variance that no core explains


def cur_plus(
    oracle: Oracle, d: int, *, rank: int | str = "cv", rng: Seed = None
) -> Completion:
    r"""CUR+ of Xu, Jin and Zhou, adapted to the two-cost model.

    Buys half of ``d`` as noisy columns ``C`` and half as noisy rows ``R``, all distinct
    (an odd one goes to the columns), and spends the rest on uniformly random entries.
    Returns ``C U R``, with ``C`` and ``R`` cut to their leading singular directions and
    ``U`` fitted to the entries by ridge regression: it minimises
    :math:`\|P_\Omega(A_\text{obs} - CUR)\|_F^2 + \lambda \|U\|_F^2`.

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

    def residuals(core: Array) -> Array:
        k = len(core)
        return y - np.einsum("ek,ek->e", (U[:, :k] @ core).take(i, 0), V[:, :k].take(j, 0))

    score, ridge, k, gram = np.inf, 0.0, 0, np.empty(0)
    rounding = np.mean((1e-12 * y) ** 2)  # exact instruments still need a ridge above 0
    noise = model.sigma_e**2 + model.sigma_c**2 + rounding or 1.0
    for size in ranks:
        if k and size > 1.5 * k + 2:
            break  # well past the best rank so far
        candidate = _gram(grams[:, :size, :size], V[:, :size])
        fit = _ridge_by_gcv(candidate, moment[:size, :size], residuals, noise)
        if fit[0] < 0.985 * score:  # a larger core must earn its place
            (score, ridge), k, gram = fit, size, candidate
    core = _solve(gram, moment[:k, :k], ridge)[0]
    chosen = {"d": d, "rank": k, "ridge": ridge}
    return named(oracle, Completion(U[:, :k] @ core, V[:, :k].T, chosen))


def _leading(C: Array, k: int) -> Array:
    """The top ``k`` left singular vectors, scaled by the roots of their singular values.

    With that scaling a matrix's own core is about the identity, so one ridge suits every
    entry of it.
    """
    _, sigma, Wt = np.linalg.svd(np.linalg.qr(C, mode="r"), full_matrices=False)
    return C @ (Wt[:k].T / np.sqrt(np.maximum(sigma[:k], EPS * sigma[0] or 1.0)))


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


def _solve(gram: Array, moment: Array, ridge: float) -> tuple[Array, Array]:
    """The core for one ridge, and the Cholesky factor of ``gram + ridge I``.

    That factor is accurate however much the directions differ in size.
    """
    from scipy.linalg import cho_solve, cholesky

    rounding = 4 * len(gram) * EPS * gram.diagonal()
    factor = cholesky(gram + np.diag(ridge + rounding), lower=True)
    return cho_solve((factor, True), moment.ravel()).reshape(moment.shape), factor


def _ridge_by_gcv(
    gram: Array, moment: Array, residuals: Callable[[Array], Array], noise: float
) -> tuple[float, float]:
    """The best generalised cross-validation score, and its ridge.

    The score is  |residuals|^2 / (their number - trace of the hat matrix)^2,  after Golub,
    Heath and Wahba (1979). A baseline would drown the small eigenvalues of ``gram``, so
    each ridge's core x is found from the core x0 of the least ridge, and from
    M = least (gram + least I)^-1,  whose eigenvalues w are at most 1:

        (I + t M) x = x0,    where  t = ridge / least - 1;
        |residuals(x)|^2 = |residuals(x0)|^2 + (x0 - x)' (least x0 + ridge x);
        trace = sum (1 - w) / (1 + t w).

    One rotation makes M tridiagonal and turns x0 on to the first axis. Every ridge then
    takes linear time, and no eigenvector is needed.
    """
    from scipy.linalg import eigvalsh_tridiagonal
    from scipy.linalg.lapack import dpotri, dptsv, dsytrd

    plain = _solve(gram, moment, RIDGES[0] * noise)[0]  # all but least squares
    unexplained = residuals(plain)
    ridges = RIDGES[:, None] * (noise + np.mean(unexplained**2))
    least, size = ridges[0, 0], moment.size
    core, factor = _solve(gram, moment, least)
    bordered = np.zeros((size + 1, size + 1), order="F")
    bordered[1:, 0], bordered[1:, 1:] = core.ravel(), least * dpotri(factor, lower=1)[0]
    _, diagonal, off, *_ = dsytrd(bordered, lower=1, lwork=64 * size + 64, overwrite_a=1)
    diagonal, length, off = diagonal[1:], off[0], off[1:]
    w = np.maximum(eigvalsh_tridiagonal(diagonal, off, lapack_driver="sterf"), 0)

    # The systems of all the ridges, end to end, are one tridiagonal system.
    t, x0 = ridges / least - 1, np.r_[length, 0 * off]
    links = (t * np.r_[off, 0]).ravel()[:-1]
    x = dptsv((1 + t * diagonal).ravel(), links, np.tile(x0, len(t)))[2].reshape(-1, size)
    step = (core - plain).ravel()
    squares = unexplained @ unexplained + step @ gram @ step  # for x0
    squares += np.vecdot(x0 - x, least * x0 + ridges * x)
    freedom = len(unexplained) - np.sum((1 - w) / (1 + t * w), axis=1)
    scores = np.maximum(squares, 0) / np.maximum(freedom, 1e-9) ** 2
    best = np.argmin(scores)
    return float(scores[best]), float(ridges[best, 0])
