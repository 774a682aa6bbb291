"""The rows' vectors given the columns', and the reverse: Gaussian regressions.

A line with readings y, of precisions W, at the other side's vectors F has the posterior

    x ~ N(P^-1 h, P^-1),    P = F' W F + P0,    h = F' W y + P0 x0,

where the prior's mean x0 and precision P0 come from the line's two neighbours.
"""

from functools import cache

import numpy as np

from nclib.beyond.bayes.cells import Cells
from nclib.beyond.bayes.priors import FACTOR, FLOOR, FREEDOM, LIKENESS, MEAN_WEIGHT
from nclib.validate import Array

SWING = 0.7  # of over-relaxation; nearer 1, the variances would be slow to follow

Tiles = tuple[list[Array], list[Array]]  # the cells' weights, and their weighted values


class Side:
    """The vectors ``X`` of the rows or of the columns that have been seen, and their prior.

    Each was drawn with the given ``mean`` and ``precision``. In the prior, a line differs
    from ``centre`` by ``likeness`` times what its neighbour does, plus a step whose
    covariance is in proportion to ``scale`` and to the inverse of ``tightness``. A priori,
    that inverse has the mean ``factor``, but ``effect`` in its first place if that is set.
    """

    precision: Array

    def __init__(self, X: Array, lines: Array, scale: Array):
        self.X = self.mean = X
        self.gaps, self.scale = np.diff(lines, prepend=-np.inf), scale
        self.centre, self.tightness = np.zeros(X.shape[1]), np.eye(X.shape[1])
        self.likeness, self.factor, self.effect = 0.0, FACTOR, 0.0

    def links(self, likeness: float | Array) -> tuple[Array, Array]:
        """Each line's correlation with the last one seen, and the variance of its step."""
        link = likeness**self.gaps
        return link, (1 - link**2) * self.scale

    def covariances(self) -> Array:
        """Of each line's last draw, even where exact readings swamp the prior."""
        return np.linalg.inv(self.precision.T * (1 + FLOOR * np.eye(len(self.precision))))

    def draw_prior(self, anew: bool, rng: np.random.Generator) -> None:
        """Maybe the likeness ``anew``, with the rest integrated out; then the rest."""
        options = LIKENESS if anew else np.array([self.likeness])
        (lines, K), (links, variances) = self.X.shape, self.links(options[:, None])
        Y, freedom, pick = with_ones(self.X), lines + K + FREEDOM, 0
        previous = Y[np.arange(-1, lines - 1)]
        steps = (Y - links[..., None] * previous) / variances[..., None] ** 0.5
        scatter = steps.mT @ steps * (1 + FLOOR * np.eye(K + 1))
        weights = [MEAN_WEIGHT, self.effect or self.factor] + [self.factor] * (K - 1)
        roots = np.linalg.cholesky(scatter + np.diag(weights))
        if anew:
            logs = np.log(roots.diagonal(0, 1, 2))
            odds = -K * (logs[:, 0] + np.log(variances).sum(1) / 2)
            odds -= freedom * logs[:, 1:].sum(1)
            odds[0] += np.log(len(odds) - 1)
            self.likeness = LIKENESS[pick := choose(odds, rng)[0]]
        # Bartlett's triangular factor of a Wishart matrix.
        T = np.tri(K, k=-1) * rng.standard_normal((K, K))
        T += np.diag(np.sqrt(rng.chisquare(freedom - np.arange(K))))
        G, ones = np.linalg.solve(roots[pick, 1:, 1:].T, T), roots[pick, :, 0]
        self.centre = (ones[1:] + np.linalg.solve(G.T, rng.standard_normal(K))) / ones[0]
        self.tightness = G @ G.T

    def draw_lines(self, gram: Array, pull: Array, rng: np.random.Generator) -> None:
        """Every line's regression, given ``F^T W F`` and ``F^T W y``, with the lines last.

        If neighbours are alike, the even lines are drawn given the odd ones, and then the
        reverse. Each lands on the far side of its mean, by a share of where it was. That is
        Adler's over-relaxation: it leaves the posterior as it is, and explores it faster.
        """
        link, variance = self.links(self.likeness)
        back, swing = np.append(link / variance, 0), SWING * (self.X is not self.mean)
        own = 1 / variance + np.append(link[1:], 0) * back[1:]
        pull = pull - self.centre @ gram
        self.precision = np.add(gram, self.tightness[..., None] * own, out=gram)
        X, mean = (self.X - self.centre).T, np.empty(pull.shape)
        for half in (np.s_[::2], np.s_[1::2]) if self.likeness else (np.s_[:],):
            h = pull[:, half]
            if self.likeness:
                near = back[:-1] * np.roll(X, 1, 1) + back[1:] * np.roll(X, -1, 1)
                h = h + self.tightness @ near[:, half]
            middle, jolt = gaussians(gram[..., half], h, rng)
            mean[:, half] = middle
            jolt *= (1 - swing**2) ** 0.5
            X[:, half] = middle + swing * (middle - X[:, half]) + jolt
        self.X, self.mean = X.T + self.centre, mean.T + self.centre


def gaussians(P: Array, h: Array, rng: np.random.Generator) -> Array:
    """``P^-1 h``, and a centred draw of precision ``P``, for each place on the last axis.

    This is Cholesky's method on all the small matrices at once, which is several times as
    fast as calling LAPACK for each.
    """
    R, K = np.concatenate([P, h[:, None]], axis=1), len(h)
    for k in range(K):
        R[k, k:] -= np.einsum("al,abl->bl", R[:k, k], R[:k, k:])
        R[k, k] = np.maximum(R[k, k], FLOOR * P[k, k])
        R[k, k:] /= np.sqrt(R[k, k])
    X = np.stack([R[:, K], rng.standard_normal(h.shape)], axis=1)
    for k in reversed(range(K)):
        X[k] = (X[k] - np.einsum("al,abl->bl", R[k, k + 1 : K], X[k + 1 :])) / R[k, k]
    return X.swapaxes(0, 1)


def regress(
    cells: Cells, U: Side, V: Side, tiles: Tiles, axis: int, rng: np.random.Generator
) -> None:
    """Draw the rows (axis 0) or the columns, given the others."""
    F = with_ones(U.X) if axis else V.X
    a, b, unpack = triangle(F.shape[1])
    gram = cells.times(tiles[0], F[:, a] * F[:, b], axis).T[unpack]
    pull = cells.times(tiles[1], F, axis).T
    if axis:
        V.draw_lines(gram, pull, rng)
    else:  # a row's first coordinate is fixed at 1
        U.draw_lines(gram[1:, 1:], pull[1:] - gram[1:, 0], rng)


def choose(odds: Array, rng: np.random.Generator) -> tuple[int, Array]:
    """A flat index drawn with these log odds, and the chances of all."""
    pick = int(np.argmax(odds + rng.gumbel(size=odds.shape)))
    return pick, np.exp(odds - np.logaddexp.reduce(odds, None))


def strengths(L: Array, R: Array) -> Array:
    """The variance per cell of each principal direction of ``L @ R.T``."""
    S, T = (np.asarray(np.linalg.qr(X, mode="r")) for X in (L, R))
    return np.linalg.svd(S @ T.T, compute_uv=False) ** 2 / (len(L) * len(R))


def with_ones(X: Array) -> Array:
    """The rows' vectors, after the 1 that multiplies a column's own effect."""
    return np.concatenate([np.ones((len(X), 1)), X], axis=1)


@cache
def triangle(K: int) -> tuple[Array, Array, Array]:
    """The upper half of a symmetric matrix, and the indices that restore the whole."""
    a, b = np.triu_indices(K)
    unpack = np.empty((K, K), np.intp)
    unpack[a, b] = unpack[b, a] = np.arange(len(a))
    return a, b, unpack
