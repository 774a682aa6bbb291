"""CUR+: noisy columns and rows give two subspaces, and precise entries link them.

U (m x k) and V (n x k) are the leading directions of the columns and of the rows. The
estimate is  U core V',  where for the entries y at the cells (i, j),

    core = argmin sum (y - U[i] core V[j]')^2 + ridge |core|^2.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from nclib import validate
from nclib.baselines.shrinkage import leading
from nclib.completion import Completion
from nclib.model import affordable
from nclib.oracle import BudgetError, Oracle, named
from nclib.ridge import EPS
from nclib.sampling import buy_entries, entries_left, funds, patched
from nclib.validate import Array, Seed

RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 32, 40)
LARGE = 20  # the rank from which decomposing the Gram matrix is most of the work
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
    oracle.noisy_rows(np.empty(0, int))  # an instrument that has none says so before we pay
    C = patched(oracle.columns(rng.choice(n, d - d // 2, replace=False)))
    R = patched(oracle.noisy_rows(rng.choice(m, d // 2, replace=False)))
    i, j, y = buy_entries(oracle, entries_left(oracle), rng)
    ranks = [k for k in ranks if 2 * k * k <= len(y)] or ranks[:1]

    U, V = _directions(C, ranks[-1]), _directions(R.T, ranks[-1])
    grams, moments = _by_column(U, i, j, y, n)
    moment = moments.T @ V

    def residuals(core: Array) -> Array:
        k = len(core)
        return y - np.einsum("ek,ek->e", (U[:, :k] @ core).take(i, 0), V[:, :k].take(j, 0))

    rounding = np.mean((1e-12 * y) ** 2)  # exact instruments still need a ridge above 0
    noise = model.sigma_e**2 + model.sigma_c**2 + rounding or 1.0

    def regression(k: int) -> _Regression:
        gram = _gram(grams[:, :k, :k], V[:, :k])
        return _Regression(gram, moment[:k, :k], y, residuals, noise)

    best = regression(ranks[0])
    for k in ranks[1:]:
        if k > 1.5 * best.rank + 2:
            break  # well past the best rank so far
        if (candidate := regression(k)).beats(best):
            best = candidate
    k, ridge = best.rank, best.tuned[1]
    chosen = {"d": d, "rank": k, "ridge": ridge}
    return named(oracle, Completion(U[:, :k] @ best.core(ridge), V[:, :k].T, chosen))


def _directions(C: Array, k: int) -> Array:
    """The top ``k`` left singular vectors, scaled by the roots of their singular values.

    With that scaling a matrix's own core is about the identity, so one ridge suits every
    entry of it.
    """
    U, sigma, _ = leading(C, k)
    return U * np.sqrt(sigma)


def _by_column(U: Array, i: Array, j: Array, y: Array, n: int) -> tuple[Array, Array]:
    """The normal equations for regressing each column's bought entries on ``U``."""
    order, k = np.argsort(j), U.shape[1]
    i, y, ends = i[order], y[order], np.searchsorted(j[order], range(n + 1))
    grams, moments = np.empty((n, k, k)), np.empty((n, k))
    for column, (start, end) in enumerate(pairwise(ends.tolist())):
        rows = U.take(i[start:end], 0)
        grams[column], moments[column] = rows.T @ rows, y[start:end] @ rows
    return grams, moments


def _gram(column_grams: Array, V: Array) -> Array:
    """The Gram matrix for ``y ~ U[i] @ core @ V[j]``, without forming the design matrix."""
    n, k = V.shape
    VV = (V[:, :, None] * V[:, None, :]).reshape(n, -1)
    gram = (column_grams.reshape(n, -1).T @ VV).reshape(k, k, k, k)
    return gram.transpose(0, 2, 1, 3).reshape(k * k, k * k)


class _Regression:
    """The ridge regression for a core of one rank, tuned by generalised cross-validation.

    The score is  |residuals|^2 / (their number - trace of the hat matrix)^2,  after Golub,
    Heath and Wahba (1979). Let  gram = Q diag(g) Q',  and let  Q z  be the core for a tiny
    ridge. The core for any other is  Q (z - s),  with

        s = z (ridge - tiny) / (g + ridge);
        |residuals|^2 = those for the tiny ridge + sum s (g s + 2 tiny z);
        trace = sum g / (g + ridge).
    """

    def __init__(
        self,
        gram: Array,
        moment: Array,
        y: Array,
        residuals: Callable[[Array], Array],
        noise: float,
    ):
        self.gram, self.moment = gram, moment.ravel()
        self.rank, self.count = len(moment), len(y)
        self.tiny = RIDGES[0] * noise
        balanced, scale = self._balanced(self.tiny)
        self.plain = x = np.linalg.solve(balanced, self.moment / scale) / scale
        self.squares = y @ y - x @ (2 * self.moment - gram @ x)
        if self.squares < 1e-5 * (y @ y):  # too many digits have cancelled
            self.squares = np.sum(residuals(x.reshape(moment.shape)) ** 2)
        self.ridges = RIDGES[:, None] * (noise + self.squares / len(y))
        self.rough = self._minimise(gram.diagonal(), x)
        coupling = max(float(np.vdot(balanced, balanced)) - len(x), 0.0)
        self.doubt = (coupling + 3 * coupling**0.5) / (2 * len(y))
        self.diagonal_will_do = self.rank >= LARGE and coupling < 0.2 * len(x)

    def beats(self, other: "_Regression") -> bool:
        """Whether the score is lower by enough to earn a larger core its place.

        Uniform entries leave ``gram`` nearly diagonal, so taking  Q = I  gives a ``rough``
        score. Its relative error has stayed below ``doubt`` in trials, so only a close
        contest needs the true Q.
        """
        bar = 0.985 * other.rough[0]
        if abs(self.rough[0] - bar) > (self.doubt + other.doubt) * bar:
            return self.rough[0] < bar
        return self.tuned[0] < 0.985 * other.tuned[0]

    @cached_property
    def tuned(self) -> tuple[float, float]:
        """The best score, and its ridge."""
        if self.diagonal_will_do:
            return self.rough
        least = self.ridges[0, 0]
        if EPS * self.gram.trace() < 1e-6 * (self.gram.diagonal().min() + least):
            g, Q = np.linalg.eigh(self.gram)
        else:  # A baseline would drown the small eigenvalues, which lead in the inverse.
            balanced, scale = self._balanced(least)
            inverse = np.linalg.inv(balanced) * np.outer(least / scale, 1 / scale)
            w, Q = np.linalg.eigh(inverse)
            g = least / np.maximum(w, EPS * w[-1]) - least
        return self._minimise(np.maximum(g, 0), self.plain @ Q)

    def core(self, ridge: float) -> Array:
        """The solution for one ridge."""
        balanced, scale = self._balanced(ridge)
        x = np.linalg.solve(balanced, self.moment / scale) / scale
        return x.reshape(self.rank, self.rank)

    def _balanced(self, ridge: float) -> tuple[Array, Array]:
        """``gram + ridge I`` scaled to a unit diagonal, so that no direction is drowned."""
        scale = np.sqrt(self.gram.diagonal() + ridge)
        balanced = self.gram / scale / scale[:, None]
        np.fill_diagonal(balanced, 1 + 4 * len(scale) * EPS)  # above its rounding
        return balanced, scale

    def _minimise(self, g: Array, z: Array) -> tuple[float, float]:
        """The best score by the formulas above, and its ridge."""
        inverse = 1 / (g + self.ridges)
        s = (self.ridges - self.tiny) * inverse * z
        squares = self.squares + s**2 @ g + s @ (2 * self.tiny * z)
        scores = squares / np.maximum(self.count - inverse @ g, 1e-9) ** 2
        best = scores.argmin()
        return float(scores[best]), float(self.ridges[best, 0])
