"""Least nuclear norm subject to staying near the observations y, by ADMM:

    minimise |Z|_*  subject to  |Z[cells_k] - y_k| <= radius_k  for each set of cells k.

Reference: Eckstein and Bertsekas (1992), "On the Douglas-Rachford splitting method and the
proximal point algorithm for maximal monotone operators".
"""

import math
import warnings
from functools import reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.baselines.shrinkage import leading, norm_at_most, shrink, top_span
from nclib.completion import Completion, ConvergenceWarning
from nclib.validate import Array

RELAXATION = 1.8
MAX_ITER = 5000
TINY = 1e-30
# When tau may change: often, then rarely, then never, as ADMM's convergence proof requires.
ADAPT = {*range(5, 100, 5), *range(100, 1001, 50)}


class Ball(NamedTuple):
    """The constraint ``|Z[i, j] - values| <= radius`` on a set of distinct cells."""

    i: Array
    j: Array
    values: Array
    radius: float


def min_nuclear_norm(
    values: ArrayLike,
    mask: ArrayLike,
    radius: float,
    *,
    tol: float | None = None,
    max_iter: int = MAX_ITER,
) -> Completion:
    r"""Minimise :math:`\|Z\|_*` subject to ``norm((Z - values)[mask]) <= radius``.

    Parameters
    ----------
    values, mask
        A matrix, and where it is observed. Values elsewhere are ignored and may be NaN.
    radius
        The misfit allowed.
    tol, max_iter
        Stop when the relative residuals are below ``tol``. Stopping at
        ``max_iter`` instead issues a :class:`ConvergenceWarning`. The default aims at an
        objective within 1e-4 up to 100,000 entries (``tol=2e-4``), and within 1e-3 for
        larger matrices (``tol=3e-3``).

    Returns
    -------
    Completion
        Its ``chosen`` has ``nuclear_norm`` and ``iterations``.

    Examples
    --------
    >>> import numpy as np
    >>> from nclib import min_nuclear_norm
    >>> values = np.array([[2.0, 2.0], [2.0, np.nan]])
    >>> min_nuclear_norm(values, ~np.isnan(values), 0.0, tol=1e-6).to_dense().round(2)
    array([[2., 2.],
           [2., 2.]])
    """
    marks = validate.matrix("mask", mask)
    if marks.shape != np.shape(values) or not ((marks == 0) | (marks == 1)).all():
        raise ValueError(
            f"mask has shape {marks.shape} and values up to {marks.max():g}: "
            f"it must be True or False, with the shape of values, {np.shape(values)}"
        )
    known = validate.matrix("values", values, where=marks != 0)
    i, j = np.nonzero(marks)
    ball = Ball(i, j, known[i, j], validate.number("radius", radius))
    tol = (
        tolerance(known.shape)
        if tol is None
        else validate.number("tol", tol, positive=True)
    )
    return Solver(known.shape).solve([ball], tol, validate.integer("max_iter", max_iter, 1))


def tolerance(shape: tuple[int, ...]) -> float:
    """The default tolerance: looser where iterations are expensive."""
    return 2e-4 if shape[0] * shape[1] <= 100_000 else 3e-3


class Solver:
    """Over-relaxed ADMM in Douglas-Rachford form. Each solve starts from the last one.

    The state is one matrix ``V = Z + D``. Shrinking its singular values by ``tau`` gives
    the estimate ``Z``; what is shaved off, ``D``, is ``tau`` times a subgradient of the
    nuclear norm at ``Z``. At the optimum ``D`` vanishes on the unobserved cells, and on
    the observed ones ``Z`` is the projection of ``Z - D`` on to the balls. Each step moves
    ``V`` to reduce those two residuals.

    ``Z`` usually has low rank, so :func:`shrink` follows only the leading directions of
    ``V``. Before it stops, the solver checks that ``D`` hides no large one that was missed.
    A solve replaces its arrays, so ``copy.copy(solver)`` saves a starting point.
    """

    def __init__(self, shape: tuple[int, ...]):
        self.wide = shape[0] < shape[1]  # work on the transpose, so that V is tall
        self.m, self.n = max(shape), min(shape)
        self.V = np.empty(0)
        self.guess: Array | None = None
        self.unit = self.tau = 0.0
        self.careful_steps = 0

    def start_near(self, Z: Array, subgradient: Array, tau: float) -> None:
        """Before the first solve, offer guesses at the answer and at its subgradient."""
        V = Z + tau * subgradient
        self.V, self.tau = V.T if self.wide else V, tau
        self.careful_steps = 10  # over-relaxation would overshoot an answer so near

    def solve(self, balls: list[Ball], tol: float, max_iter: int = MAX_ITER) -> Completion:
        """Minimise the nuclear norm over disjoint balls."""
        if all(_norm(ball.values) <= ball.radius for ball in balls):
            return self._result(np.zeros((self.m, 1)), np.zeros((1, self.n)), 0.0, 0)
        cells, observed = map(np.concatenate, zip(*map(self._flatten, balls)))
        if len(cells) == self.m * self.n and not any(ball.radius for ball in balls):
            Z = observed[np.argsort(cells)].reshape(self.m, self.n)  # nothing else fits
            return self._result(Z, np.eye(self.n), float(leading(Z)[1].sum()), 0)
        if not self.unit:
            self._start(cells, observed)
        self.V, observed = self.V.astype(np.float32, order="C"), observed / self.unit
        if self.guess is not None:
            self.guess = self.guess.astype(np.float32)
        ends = [0, *accumulate(len(ball.values) for ball in balls)]
        parts = [
            (slice(*ends[k : k + 2]), float(ball.radius) / self.unit)
            for k, ball in enumerate(balls)
        ]

        y = observed.astype(np.float32)
        earlier = self.V, self.V
        for iteration in range(1, max_iter + 1):
            whole = self.guess is None
            factors, values, self.guess = shrink(self.V, self.tau, self.guess)
            D = factors[0] @ reduce(np.matmul, factors[1:])
            fitted = D.take(cells)
            np.subtract(self.V, D, out=D)
            if iteration + 1 in ADAPT:
                earlier = self.V - D, D.copy()
            elif iteration in ADAPT:
                self._balance(D, *earlier)
            flat = D.ravel()
            shaved, misfit = flat[cells], fitted - y
            allowed = misfit - shaved
            for part, radius in parts:
                own = allowed[part]
                own *= radius / max(_norm(own), radius, TINY)
            excess = misfit - allowed
            flat[cells] = 0.0
            residual = _norm(flat) / max(_norm(shaved), TINY)  # the dual one
            # Single precision is twice as fast; leave it before its rounding shows.
            spread = 1 + float(values[0]) / self.tau if len(values) else 1
            rounding = max(1e-4, 3e-7 * spread * (spread if whole else 10))
            if residual <= max(tol, rounding) or iteration == max_iter:
                weight = max(self.tau * float(values.sum()), TINY)
                residual = max(residual, _off_balls(fitted, excess, shaved / weight))
            if residual <= tol and not whole:
                flat[cells] = shaved
                if not norm_at_most(D, self.tau * (1 + 10 * tol)):
                    residual, self.guess = 10 * tol, None
            if residual <= tol or iteration == max_iter:
                break
            flat[cells] = excess
            D *= RELAXATION if iteration > self.careful_steps else 1.0
            self.V -= D
            if residual < rounding or iteration >= 100:
                self.V, y = self.V.astype(float, copy=False), observed

        if residual > tol:
            warnings.warn(
                f"the nuclear-norm solver stopped after {max_iter} iterations with "
                f"residual {residual:.1e}, above the tolerance {tol:g}",
                ConvergenceWarning,
                stacklevel=3,
            )
        left = reduce(np.matmul, factors[:-1]).astype(float) * self.unit
        norm = self.unit * float(values.sum(dtype=float))
        return self._result(left, factors[-1].astype(float), norm, iteration)

    def _flatten(self, ball: Ball) -> tuple[Array, Array]:
        """A ball's places in the flattened ``V``, in order, and their values."""
        i, j = (ball.j, ball.i) if self.wide else (ball.i, ball.j)
        cells = i * self.n + j
        order = np.argsort(cells)
        return cells[order], ball.values[order]

    def _start(self, cells: Array, observed: Array) -> None:
        """Measure in the observations' spread. With no guess, fill in their mean."""
        self.unit = float(max(observed.std(), 1e-3 * np.abs(observed).mean()))
        if self.tau:
            self.V, self.tau = self.V / self.unit, self.tau / self.unit
            return
        self.V = np.full((self.m, self.n), observed.mean() / self.unit, dtype=np.float32)
        self.V.put(cells, observed / self.unit)
        # Found by trial: a low threshold sooner finds the many directions of a large fit.
        self.tau = (0.6 if self.n <= 300 else 0.35) * (self.m**0.5 + self.n**0.5)
        if self.n > 300:  # where a first whole decomposition would be dear
            self.guess = top_span(self.V, 24, rounds=1)

    def _balance(self, D: Array, Z_before: Array, D_before: Array) -> None:
        """Rescale ``tau`` and ``D`` if ``Z`` and ``D`` move at very different speeds.

        ``Z`` and the subgradient stay as they are.
        """
        moved_Z, moved_D = _norm(self.V - D - Z_before), _norm(D - D_before)
        if max(moved_Z, moved_D) > 2 * min(moved_Z, moved_D):
            factor = 1.5 if moved_Z > moved_D else 1 / 1.5
            self.V = self.V + (factor - 1) * D  # the old V may be a factor of Z
            D *= factor
            self.tau *= factor

    def _result(
        self, left: Array, right: Array, norm: float, iterations: int
    ) -> Completion:
        factors = (right.T, left.T) if self.wide else (left, right)
        return Completion(*factors, {"nuclear_norm": norm, "iterations": iterations})


def _norm(x: Array) -> float:
    return math.sqrt(np.vdot(x, x))


def _off_balls(fitted: Array, excess: Array, gradient: Array) -> float:
    """The primal residual, or more if removing the ``excess`` would move the objective.

    To first order, it would change by the fraction  gradient' excess.
    """
    distance = _norm(excess)
    primal = distance / min(len(fitted) ** 0.5, _norm(fitted) + distance + TINY)
    return max(primal, min(4 * abs(float(gradient.dot(excess))), 10 * primal))
