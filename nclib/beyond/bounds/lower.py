"""Lower bounds on the Bayes risk, proved in the chapter "What no method can do"."""

import math

import numpy as np

from nclib import validate
from nclib.model import TwoCostModel
from nclib.validate import Array, Seed

DRAWS = 200  # of the factors; the standard error of the bound is then at most about 3%


def least_error(
    shape: tuple[int, int],
    rank: int,
    energy: float,
    model: TwoCostModel,
    budget: float,
    *,
    aimed: bool = True,
    rng: Seed = None,
) -> float:
    r"""A lower bound on the mean squared error of every strategy within ``budget``.

    The matrix is :math:`\Phi\Psi^\top`, and each factor has independent Gaussian entries
    of mean zero and one variance. The bound is the van Trees inequality with a constant
    field,

    .. math:: \Big(\frac1F + \frac{\omega B\iota}{mn\,(m + n)\,r}\Big)^{-1},

    where :math:`\iota` is the most precision that a unit of budget buys, and
    :math:`\omega` is the mean sensitivity of an entry, scaled to be near 1 for a large
    matrix.

    Parameters
    ----------
    shape, rank, energy
        ``(m, n)``, :math:`r`, and :math:`F`: the mean of :math:`\|A\|_F^2`.
    model, budget
        Prices and noise levels, and the most that may be spent.
    aimed
        Whether the strategy may be adaptive, choosing a purchase from the values bought
        before it. If not, :math:`\omega` has a closed form. If so, the mean of the largest
        sensitivity takes its place, and is found by simulation, with a standard error of
        up to about 3%. That bound is quick but loose: the chapter's field from an optimal
        design gives about three times as much at 80 x 60 and rank 4.
    rng
        Seed or generator for that simulation.

    Examples
    --------
    >>> from nclib import TwoCostModel
    >>> from nclib.theory import least_error
    >>> model = TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.3)
    >>> round(least_error((80, 60), 4, 4800, model, budget=2000, aimed=False), 1)
    11.8
    """
    m, n, r = _sizes(shape, rank)
    gain = 1 + ((r + 1) * (m**2 + n**2) + 2 * m * n * r) / (m * n * (m + n))
    if aimed:
        rng = np.random.default_rng(rng)
        factors = ((rng.normal(size=(m, r)), rng.normal(size=(n, r))) for _ in range(DRAWS))
        worths = (worth(*pair) for pair in factors)
        greatest, mean = np.sum([(one.max(), one.mean()) for one in worths], axis=0)
        gain *= float(greatest / mean)  # steadier than the greatest alone, and never less
    return _floor(m, n, (m + n) * r / gain, energy, model, budget)


def least_error_given_v(
    shape: tuple[int, int],
    rank: int,
    energy: float,
    model: TwoCostModel,
    budget: float,
    *,
    beta: float,
) -> float:
    r"""A lower bound for every strategy, adaptive or not, that is told the row space.

    The matrix is :math:`\Phi V^\top`, where :math:`V` is known, orthonormal and
    ``beta``-incoherent, and :math:`\Phi` is Gaussian. The other arguments are those of
    :func:`least_error`. The bound is

    .. math:: \Big(\frac1F + \frac{\beta B\iota}{mn \cdot mr}\Big)^{-1}.

    Examples
    --------
    >>> from nclib import TwoCostModel
    >>> from nclib.theory import least_error_given_v
    >>> model = TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.3)
    >>> round(least_error_given_v((80, 60), 4, 4800, model, budget=2000, beta=1), 1)
    7.7
    """
    m, n, r = _sizes(shape, rank)
    if validate.number("beta", beta) < 1 - 1e-9:
        raise ValueError(f"beta={beta:g}: an incoherence is at least 1")
    return _floor(m, n, m * r / beta, energy, model, budget)


def worth(Phi: Array, Psi: Array) -> Array:
    r"""Each entry's sensitivity in the constant field, scaled to mean :math:`\omega`."""
    (m, r), n = Phi.shape, len(Psi)
    rows, columns = (np.sum(M @ (M.T @ M) * M, axis=1) for M in (Phi, Psi))
    overlap = np.outer(np.sum(Phi**2, axis=1), np.sum(Psi**2, axis=1))
    total = m**2 * columns + n**2 * rows[:, None] + 2 * m * n * overlap
    return total / (m * n * (m + n) * r)


def _sizes(shape: tuple[int, int], rank: int) -> tuple[int, int, int]:
    m, n = validate.shape(shape)
    return m, n, validate.integer("rank", rank, 1, min(m, n))


def _floor(
    m: int, n: int, unknowns: float, energy: float, model: TwoCostModel, budget: float
) -> float:
    energy = validate.number("energy", energy, positive=True)
    if validate.number("budget", budget) == 0:
        return energy
    price = min(
        model.entry_cost * model.sigma_e**2, model.column_cost * model.sigma_c**2 / m
    )
    precision = budget / price if price else math.inf
    return 1 / (1 / energy + precision / (m * n * unknowns))
