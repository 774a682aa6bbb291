"""Least nuclear norm subject to staying near the observations y, by ADMM:

    minimise |Z|_*  subject to  |Z[cells_k] - y_k| <= radius_k  for each set of cells k.

Reference: Eckstein and Bertsekas (1992), "On the Douglas-Rachford splitting method and the
proximal point algorithm for maximal monotone operators".
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.baselines.shrinkage import norm_at_most, shrink
from nclib.completion import Completion, ConvergenceWarning
from nclib.validate import Array

RELAXATION = 1.8
MAX_ITER = 5000
TINY = 1e-30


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
        if all(np.linalg.norm(ball.values) <= ball.radius for ball in balls):
            return self._result(np.zeros((self.m, 1)), np.zeros((1, self.n)), 0.0, 0)
        cells, observed = np.hstack([self._flatten(ball) for ball in balls])
        cells = cells.astype(np.intp)
        if not self.unit:
            self._start(cells, observed)
        self.V, observed = self.V.astype(np.float32, order="C"), observed / self.unit
        ends = np.cumsum([0] + [len(ball.values) for ball in balls])
        parts = [
            (slice(*ends[k : k + 2]), ball.radius / self.unit)
            for k, ball in enumerate(balls)
        ]

        earlier = self.V, self.V
        for iteration in range(1, max_iter + 1):
            whole = self.guess is None
            (left, values, right), self.guess = shrink(self.V, self.tau, self.guess)
            D = left @ right.T
            np.subtract(self.V, D, out=D)
            if _may_adapt(iteration + 1):
                earlier = self.V - D, D.copy()
            elif _may_adapt(iteration):
                self._balance(D, *earlier)
            shaved = D.take(cells)
            misfit = self.V.take(cells) - shaved - observed
            step = misfit - shaved
            for part, radius in parts:
                step[part] *= radius / max(_norm(step[part]), radius, TINY)
            step -= misfit
            D.ravel()[cells] = 0.0
            off_ball = _norm(step)
            size = min(len(cells) ** 0.5, _norm(misfit + observed) + off_ball + TINY)
            primal, dual = off_ball / size, _norm(D) / max(_norm(shaved), TINY)
            # To first order, stepping on to the balls would change the objective by this.
            objective = float(values.sum(dtype=float))
            change = abs(float(shaved @ step)) / max(self.tau * objective, TINY)
            residual = max(primal, dual, min(4 * change, 10 * primal))
            if residual <= tol and not whole:
                D.ravel()[cells] = shaved
                if not norm_at_most(D, self.tau * (1 + 10 * tol)):
                    residual, self.guess = 10 * tol, None
            if residual <= tol or iteration == max_iter:
                break
            D.ravel()[cells] = -step
            D *= RELAXATION if iteration > self.careful_steps else 1.0
            self.V -= D
            # Single precision is twice as fast; leave it before its rounding shows.
            spread = 1 + float(values.max(initial=0)) / self.tau
            rounding = 3e-7 * spread * (spread if whole else 10)
            if residual < max(1e-4, rounding) or iteration >= 100:
                self.V = self.V.astype(float, copy=False)

        if residual > tol:
            warnings.warn(
                f"the nuclear-norm solver stopped after {max_iter} iterations with "
                f"residual {residual:.1e}, above the tolerance {tol:g}",
                ConvergenceWarning,
                stacklevel=3,
            )
        left, right = left.astype(float) * self.unit, right.T.astype(float)
        return self._result(left, right, self.unit * objective, iteration)

    def _flatten(self, ball: Ball) -> Array:
        """A ball's places in the flattened ``V``, in order, above their values."""
        i, j = (ball.j, ball.i) if self.wide else (ball.i, ball.j)
        cells = i * self.n + j
        return np.array([cells, ball.values])[:, np.argsort(cells)]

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

    def _balance(self, D: Array, Z_before: Array, D_before: Array) -> None:
        """Rescale ``tau`` and ``D`` if ``Z`` and ``D`` move at very different speeds.

        ``Z`` and the subgradient stay as they are.
        """
        moved_Z, moved_D = _norm(self.V - D - Z_before), _norm(D - D_before)
        if max(moved_Z, moved_D) > 2 * min(moved_Z, moved_D):
            factor = 1.5 if moved_Z > moved_D else 1 / 1.5
            self.V += (factor - 1) * D
            D *= factor
            self.tau *= factor

    def _result(
        self, left: Array, right: Array, norm: float, iterations: int
    ) -> Completion:
        factors = (right.T, left.T) if self.wide else (left, right)
        return Completion(*factors, {"nuclear_norm": norm, "iterations": iterations})


def _norm(x: Array) -> float:
    return math.sqrt(np.vdot(x, x))


def _may_adapt(iteration: int) -> bool:
    """Often at first, then rarely, then never, as ADMM's convergence proof requires."""
    return iteration % (5 if iteration <= 100 else 50) == 0 and iteration <= 1000
