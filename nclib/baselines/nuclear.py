"""The baselines that buy scattered entries y and minimise the nuclear norm: NNa and Chen.

    minimise |Z|_*  subject to  |Z[i, j] - y| <= misfit * sqrt(len(y)).

They differ only in which cells (i, j) they buy.
"""

from copy import copy
from functools import cache

import numpy as np

from nclib import validate
from nclib.baselines.admm import Ball, Solver, tolerance
from nclib.baselines.shrinkage import leading, top_span
from nclib.completion import Completion
from nclib.oracle import Oracle, named
from nclib.sampling import answered, buy_entries, entries_left
from nclib.validate import Array, Seed

CV_TOL = 2e-2  # candidates need only be ranked


def nuclear_all(
    oracle: Oracle, *, misfit: str | float = "cv", centre: bool = False, rng: Seed = None
) -> Completion:
    r"""NNa: spend everything on uniformly random entries, and minimise the nuclear norm.

    The estimate has the least :math:`\|Z\|_*` subject to
    :math:`\|P_\Omega(Z - A_\text{obs})\|_F \le \delta`.

    Parameters
    ----------
    oracle
        The source of observations.
    misfit
        The root-mean-square misfit allowed per entry, so that the paper's radius is
        :math:`\delta` = ``misfit`` :math:`\sqrt{|\Omega|}`. With ``"cv"`` it is chosen on
        a held-out fifth of the purchased entries, which then rejoin the fit.
    centre
        Subtract the observations' mean first and add it back after. The paper does not.
    rng
        Seed or generator for the choice of entries.

    References
    ----------
    The paper's equation (4), from Candès and Plan (2010), "Matrix completion with noise".
    """
    _check_misfit(misfit)
    rng = np.random.default_rng(rng)
    i, j, y = buy_entries(oracle, entries_left(oracle), rng)
    return _complete(oracle, i, j, y, misfit, centre, rng)


def chen(
    oracle: Oracle,
    *,
    first_share: float = 0.5,
    rank: int | str = "cv",
    misfit: str | float = "cv",
    rng: Seed = None,
) -> Completion:
    r"""Two-phase sampling after Chen, Bhojanapalli, Sanghavi and Ward, then NNa's program.

    The second phase has :math:`p_{ij} \propto m\|U_i\|^2 + n\|V_j\|^2`, where :math:`U` and
    :math:`V` are leading singular vectors of the first phase, with zeros elsewhere.

    Parameters
    ----------
    first_share
        The share of the budget spent on uniform entries, to estimate leverage scores.
        The rest buys new entries with probability proportional to the sum of the row's
        and the column's score, each scaled to average 1. Both phases enter the fit. It
        decides what is bought, so it can be tuned only by separate pilot runs.
    rank
        The rank of the leverage scores; with ``"cv"``, the one up to 10 that best predicts
        a held-out fifth of the first phase.
    misfit, rng
        As for :func:`nuclear_all`.

    References
    ----------
    Chen, Bhojanapalli, Sanghavi and Ward (2015), "Completing any low-rank matrix,
    provably".
    """
    _check_misfit(misfit)
    if not validate.number("first_share", first_share, positive=True) <= 1:
        raise ValueError(f"first_share={first_share}: it must be above 0 and at most 1")
    m, n = oracle.shape
    k = None if rank == "cv" else validate.integer("rank", rank, 1, min(m, n))
    rng = np.random.default_rng(rng)
    total = entries_left(oracle)
    first = max(1, round(first_share * total))
    i, j, y = buy_entries(oracle, first, rng)

    k = k or _choose_rank(oracle.shape, i, j, y, rng)
    U, _, Vt = _top_singular(oracle.shape, i, j, y, k)
    weight = m * np.sum(U**2, axis=1)[:, None] + n * np.sum(Vt**2, axis=0) + 1e-9
    # The first to ring of independent exponential clocks: sampling without replacement.
    clock = rng.exponential(size=(m, n)) / weight
    clock[i, j] = np.inf
    more = total - first
    i2, j2 = np.divmod(np.argpartition(clock, more, axis=None)[:more], n)
    i, j, y = map(np.concatenate, zip((i, j, y), answered(oracle, i2, j2)))

    fit = _complete(oracle, i, j, y, misfit, False, rng)
    fit.chosen.update(first_share=first_share, rank=k)
    return fit


def overall_mean(oracle: Oracle, *, rng: Seed = None) -> Completion:
    """Predict every entry by the mean of uniformly random entries: the score to beat."""
    _, _, y = buy_entries(oracle, entries_left(oracle), np.random.default_rng(rng))
    m, n = oracle.shape
    return named(oracle, Completion(np.ones((m, 1)), np.full((1, n), y.mean())))


def _check_misfit(misfit: str | float) -> None:
    if misfit != "cv":
        validate.number("misfit", misfit)


def _complete(
    oracle: Oracle,
    i: Array,
    j: Array,
    y: Array,
    misfit: str | float,
    centre: bool,
    rng: np.random.Generator,
) -> Completion:
    shape = oracle.shape
    mean = y.mean() if centre else 0.0
    y = y - mean
    if misfit == "cv":
        misfit, solver = _choose_misfit(oracle, i, j, y, rng)
    else:
        misfit, solver = float(misfit), Solver(shape)
    fit = solver.solve([Ball(i, j, y, misfit * np.sqrt(len(y)))], tolerance(shape))
    left, right = fit.left, fit.right
    if centre:
        left = np.c_[left, np.ones(shape[0])]
        right = np.r_[right, np.full((1, shape[1]), mean)]
    return named(oracle, Completion(left, right, fit.chosen | {"misfit": misfit}))


def _choose_misfit(
    oracle: Oracle, i: Array, j: Array, y: Array, rng: np.random.Generator
) -> tuple[float, Solver]:
    """Start at the noise level, and double or else halve the misfit while that helps.

    Also returns the solver as it stood at that misfit, for the final fit to start from.
    """
    sigma, held = oracle.model.sigma_e, _fifth(len(y), rng)
    if not held.any():
        return sigma, Solver(oracle.shape)
    seen = len(y) / np.prod(oracle.shape)
    solvers: dict[float, Solver] = {}

    @cache
    def score(misfit: float) -> float:
        ball = Ball(i[~held], j[~held], y[~held], misfit * np.sqrt(np.sum(~held)))
        near = solvers.get(misfit / 2) or solvers.get(misfit * 2) or Solver(oracle.shape)
        solvers[misfit] = copy(near)
        fit = solvers[misfit].solve([ball], CV_TOL)
        unseen_error = np.mean((fit.to_dense()[i[held], j[held]] - y[held]) ** 2)
        # The error is judged on every cell, and a loose fit also spoils the observed ones.
        return float((1 - seen) * unseen_error + seen * max(misfit**2 - sigma**2, sigma**2))

    misfit = start = max(sigma, 0.02 * float(y.std()))
    for factor in (2.0, 0.5):
        while score(misfit) * (1 - 1e-3) > score(misfit * factor):
            misfit *= factor
        if misfit != start:
            break
    return misfit, solvers[misfit]


def _choose_rank(
    shape: tuple[int, int], i: Array, j: Array, y: Array, rng: np.random.Generator
) -> int:
    held = _fifth(len(y), rng)
    U, sigma, Vt = _top_singular(shape, i[~held], j[~held], y[~held], min(10, *shape))
    terms = U[i[held]] * sigma * Vt.T[j[held]] * (shape[0] * shape[1] / np.sum(~held))
    errors = np.sum((np.cumsum(terms, axis=1) - y[held, None]) ** 2, axis=0)
    return int(np.argmin(errors)) + 1


def _fifth(count: int, rng: np.random.Generator) -> Array:
    return rng.permutation(count) < count // 5


def _top_singular(
    shape: tuple[int, int], i: Array, j: Array, y: Array, k: int
) -> tuple[Array, Array, Array]:
    """The leading ``k`` singular triplets of the observations, with zeros elsewhere.

    For a large matrix they are accurate only where they stand out from the noise.
    """
    dense = np.zeros(shape)
    dense[i, j] = y
    if min(shape) <= max(10 * k, 300):
        return leading(dense, k)
    rough = (dense / (np.abs(y).max() or 1)).astype(np.float32)
    Q = top_span(rough, k + 10, rounds=6)
    U, sigma, Vt = leading(dense @ Q, k)
    return U, sigma, Vt @ Q.T
