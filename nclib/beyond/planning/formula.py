"""A random-matrix approximation to the expected error of Algorithm 1.

The columns are treated as Gaussian, and the sampled rows as uniform and unrelated to the
singular vectors. Everything is then explicit in one number, ``xi``: directions in which
a noisy column has variance well above ``xi`` are learnt, and the others are lost.
The chapter "Choosing d" explains the formula and uses the same letters.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.model import TwoCostModel
from nclib.validate import Array

MOST = 10**12  # columns or rows; beyond this, rounding spoils the binomial chances


def predicted_error(
    shape: tuple[int, int],
    singular_values: ArrayLike,
    model: TwoCostModel,
    d: int,
    s: int,
    ridge: float,
) -> float:
    r"""The expected :math:`\|A - \bar A\|_F^2` of :func:`noisy_cur`, without running it.

    This is a heuristic, not a bound. It is usually within 10% for an incoherent matrix
    of rank :math:`r` when ``d`` and ``s`` are at least :math:`2r + 10`. With fewer
    columns or rows, or on a coherent matrix, it can be several times too low.

    Parameters
    ----------
    shape
        ``(m, n)``.
    singular_values
        Those of :math:`A`, or a guess at them, in any order. Zeros may be left out.
    model
        Only its noise levels are used.
    d, s
        Numbers of columns and rows.
    ridge
        :math:`\lambda`. With 0 and ``d`` close to the number of distinct rows, the
        error is enormous, and the prediction says no more than that.

    Examples
    --------
    >>> from nclib import TwoCostModel, predicted_error
    >>> model = TwoCostModel(entry_cost=1, column_cost=40, sigma_e=0.1, sigma_c=0.5)
    >>> round(predicted_error((200, 100), [100, 80, 60], model, d=30, s=20, ridge=50))
    843
    """
    formula = Formula(shape, singular_values, model)
    d, s = validate.integer("d", d, 1, MOST), validate.integer("s", s, 1, MOST)
    return formula.at_ridge(d, s, validate.number("ridge", ridge))


class Formula:
    """The prediction for one spectrum and one pair of noise levels."""

    def __init__(
        self, shape: tuple[int, int], singular_values: ArrayLike, model: TwoCostModel
    ):
        self.m, self.n = m, n = validate.shape(shape)
        sigma = _check_spectrum(singular_values, min(m, n))
        sigma = sigma[sigma > sigma.max() * max(m, n) * np.finfo(float).eps]
        # The last entry stands for all the directions that hold nothing but noise.
        self.energy = np.append(sigma**2, 0.0)
        self.share = np.append(np.ones(len(sigma)), m - len(sigma)) / m
        self.omega = self.energy / n + model.sigma_c**2
        self.entry_noise = m * n * model.sigma_e**2

    def at_ridge(self, d: int, s: int, ridge: float) -> float:
        """The error with a given ridge, which grows with ``xi``."""
        split = _Splits(self, np.array([d]), np.array([s]))
        low, high = split.limits
        # Once xi is far above every omega, the ridge is about xi * d.
        high = max(high, np.log(2 * ridge + self.m * self.omega.max()) + 10)
        for _ in range(8):
            grid = np.linspace(low, high, 33)
            _, error, ridges = split.evaluate(grid[None])
            k = int(np.clip(np.searchsorted(ridges[0], ridge), 1, len(grid) - 1))
            low, high = grid[k - 1], grid[k]
        return float(error[0, k])

    def at_best_ridge(self, d: Array, s: Array) -> tuple[Array, Array, Array]:
        """For each split ``(d[i], s[i])``: ``xi``, the least error, and its ridge."""
        split = _Splits(self, d, s)
        grid = np.tile(np.linspace(*split.limits, 25), (len(d), 1))
        each = np.arange(len(d))
        for _ in range(4):
            xi, error, ridge = split.evaluate(grid)
            k = np.argmin(error, axis=1)
            step = grid[:, 1:2] - grid[:, :1]
            grid = grid[each, k, None] + step * np.linspace(-0.75, 0.75, 7)
            grid = grid + np.maximum(split.limits[0] - grid[:, :1], 0)
        return xi[each, k], error[each, k], ridge[each, k]


class _Splits:
    """Several splits ``(d, s)`` at once. Axes are split, value of ``xi``, summand."""

    def __init__(self, formula: Formula, d: Array, s: Array):
        self.formula, m = formula, formula.m
        self.d, s = d.astype(float)[:, None], s.astype(float)
        self.k, self.p = _copies(s[:, None, None], m)
        self.w = self.k * m / s[:, None, None]
        self.seen = self.p.sum(axis=-1)

        # The regression has no more degrees of freedom than columns, or distinct rows.
        live = formula.omega > 0
        omega, share = formula.omega[live], formula.share[live]
        self.floor = _solve(share, 1 / omega, np.minimum(self.d / m, self.seen))
        self.limits = np.log(1e-7 * omega.min()), np.log(1e4 * omega.max())

    def evaluate(self, t: Array) -> tuple[Array, Array, Array]:
        """``xi``, the error and the ridge, where ``xi`` is ``exp(t)`` above its floor."""
        formula, m, d, p = self.formula, self.formula.m, self.d, self.p
        share, energy = formula.share, formula.energy
        xi = self.floor * (1 + 1e-9) + np.exp(t)
        q = formula.omega / (formula.omega + xi[..., None])
        lost = xi[..., None] / (formula.omega + xi[..., None])
        f, rest = q @ share, lost @ share  # rest is 1 - f, without cancellation
        mixed = q * lost
        spill = m * (mixed @ share) / (d - m * (q**2 @ share))
        missed = lost**2 @ energy + spill * (mixed @ energy)
        spread = (q - f[..., None]) ** 2 @ share + spill * (mixed @ share)
        z = spread / (f * rest) ** 2

        unseen = np.maximum(1 - self.seen, 0)
        b = _solve(p, self.w, np.maximum(self.seen - f, 1e-14 * self.seen))  # 1 / a
        b = np.maximum(b, f / rest)  # Jensen's bound, which survives rounding at tiny f
        bw = b[..., None] * self.w
        g, fitted = 1 / (1 + bw), bw / (1 + bw)
        g_square = unseen + np.sum(p * g**2, axis=-1)
        g_variance = unseen * f**2 + np.sum(p * (fitted - f[..., None]) ** 2, axis=-1)
        e = formula.entry_noise * np.sum(p * fitted**2 / self.k, axis=-1)

        stability = np.maximum(1 - z * g_variance, 1e-12)
        error = e + g_square * (missed / rest**2 + z * e) / stability
        return xi, error, xi * np.maximum(d - m * f, 0) * f / (b * rest)


def _solve(weight: Array, rate: Array, target: Array) -> Array:
    """The ``x >= 0`` with ``sum(weight / (1 + x * rate)) = target``; 0 if there is none.

    The reciprocal of the sum is concave in ``x``, so Newton's method rises to the root.
    """
    x = np.zeros(target.shape)
    for _ in range(200):
        term = 1 / (1 + x[..., None] * rate)
        total = np.sum(weight * term, axis=-1)
        excess = np.maximum(total / target - 1, 0)
        if excess.max() < 1e-12:
            break
        x = x + excess * total / np.sum(weight * rate * term**2, axis=-1)
    return x


def _copies(s: Array, m: int) -> tuple[Array, Array]:
    """Values ``k >= 1`` and their chances under Binomial(s, 1/m): draws of one row.

    A wide distribution is smooth, so at most 40 evenly spaced values represent it.
    """
    if m == 1:
        return s, np.ones_like(s)
    mean = s / m
    reach = 6 * np.sqrt(mean) + 4
    first, last = np.maximum(np.floor(mean - reach), 1), np.minimum(mean + reach, s)
    step = np.ceil((last - first + 1) / 40)
    k = first + step * np.arange(int(np.max((last - first) / step)) + 1)
    possible, k = k <= s, np.minimum(k, s)
    log_miss, log_gamma = math.log1p(-1 / m), np.vectorize(math.lgamma, [float])
    log_p = (s - k) * log_miss - k * math.log(m) - log_gamma(k + 1) - log_gamma(s - k + 1)
    p = possible * np.exp(log_p - log_p.max(axis=-1, keepdims=True))
    return k, p * -np.expm1(s * log_miss) / p.sum(axis=-1, keepdims=True)


def _check_spectrum(singular_values: ArrayLike, most: int) -> Array:
    values = np.atleast_1d(singular_values)
    if values.ndim != 1 or not 1 <= len(values) <= most:
        raise ValueError(
            f"singular_values has shape {values.shape}: "
            f"it must be a list of 1 to {most} numbers"
        )
    sigma = np.array(
        [validate.number(f"singular_values[{j}]", x) for j, x in enumerate(values.tolist())]
    )
    if not 1e-100 <= sigma.max() <= 1e100:
        raise ValueError(
            f"the largest of singular_values is {sigma.max():g}: "
            "it must be from 1e-100 to 1e100"
        )
    return sigma
