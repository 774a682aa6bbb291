"""Gaussian Markov chains of numbers: a line's drift, and the lines that nobody has seen.

The chain is  x[t] = rho x[t - 1] + N(0, (1 - rho^2) v),  with rho its likeness and v its
variance. It is read as  y[t] = x[t] + N(0, 1 / w[t]),  so its posterior precision is
tridiagonal.
"""

import numpy as np

from nclib.beyond.bayes.priors import DRIFT_LIKENESS, FLOOR, SIZE
from nclib.validate import Array

LEAP = 5.0  # the longest step in the log of a drift's variance


def smooth(
    likeness: float, variance: Array | float, W: Array, WY: Array, jolts: Array
) -> tuple[Array, Array]:
    """Chains down the columns, given readings ``Y`` with precisions ``W``; their evidence.

    Standard normal ``jolts`` give a draw from the posterior, and zeros give its mean. The
    log evidence leaves out what does not depend on the ``variance``.
    """
    tightness = np.ones(W.shape) / ((1 - likeness**2) * variance)
    own = np.full((len(W), 1), 1 + likeness**2)
    own[0] -= likeness**2
    own[-1] -= likeness**2
    X, evidence = _reduce(W + own * tightness, likeness * tightness[1:], WY, jolts)
    return X, evidence - len(W) * np.log(variance) / 2


def _reduce(own: Array, link: Array, h: Array, jolts: Array) -> tuple[Array, Array]:
    """Cyclic reduction: with the odd places integrated out, the even ones are a chain."""
    if len(own) == 1:
        return (h + jolts * np.sqrt(own)) / own, (h**2 / own - np.log(own))[0] / 2
    d, g, back, ahead = own[1::2], h[1::2], link[::2], link[1::2]
    even, pull, k = own[::2].copy(), h[::2].copy(), len(ahead)
    for where, links in (np.s_[: len(d)], back), (np.s_[1:], ahead):
        share = links / d[: len(links)]
        even[where] -= share * links
        pull[where] += share * g[: len(links)]
    X = np.empty(h.shape)
    X[::2], evidence = _reduce(even, back[:k] * ahead / d[:k], pull, jolts[::2])
    X[1::2] = (g + back * X[:-1:2] + jolts[1::2] * np.sqrt(d)) / d
    X[1:-1:2] += ahead * X[2::2] / d[:k]
    return X, evidence + np.sum(g**2 / d - np.log(d), axis=0) / 2


def draw_drift(
    size: float, scale: Array, W: Array, WY: Array, rng: np.random.Generator
) -> tuple[float, Array]:
    """The drifts' variance, by a Metropolis step with them integrated out; then the drifts.

    The step is Cauchy, so that a drift which is not needed is gone in a few sweeps.
    """
    n, step = len(scale), np.clip(rng.standard_cauchy(), -LEAP, LEAP)
    sizes = np.maximum(size * np.exp([0, step]), FLOOR)
    W, WY, variances = np.hstack([W, W]), np.hstack([WY, WY]), np.kron(sizes, scale)
    X, evidence = smooth(DRIFT_LIKENESS, variances, W, WY, rng.standard_normal(W.shape))
    odds = evidence.reshape(2, n).sum(axis=1) - (np.log(sizes) - SIZE[0]) ** 2 / SIZE[1] / 2
    pick = np.argmax(odds + [0, rng.exponential()])
    return sizes[pick], np.hsplit(X, 2)[pick]
