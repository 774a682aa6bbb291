"""The rows' vectors given the columns', and the reverse: Gaussian regressions."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from nclib.bayes.cells import Cells
from nclib.bayes.priors import FACTOR, FLOOR, FREEDOM, LIKENESS, LIKENESS_ODDS, MEAN_WEIGHT
from nclib.core.validate import Array


Tiles = tuple[list[Array], list[Array]]  # the cells' weights, and their weighted values


@dataclass(frozen=True)
class Side:
    """The vectors ``X`` of the rows or of the columns that have been seen, and their prior.

    Each was drawn with the given ``mean`` and ``precision``. In the prior, a line differs
    from ``centre`` by ``likeness`` times what its neighbour does, plus a step whose
    covariance is in proportion to ``scale`` and to the inverse of ``tightness``.
    """

    X: Array
    mean: Array
    precision: Array
    gaps: Array  # how far each line is from the last one seen
    scale: Array
    centre: Array
    tightness: Array
    likeness: float

    @classmethod
    def start(cls, X: Array, lines: Array, scale: Array) -> "Side":
        """A starting guess. The prior is to be drawn from it."""
        K, gaps = X.shape[1], np.diff(lines, prepend=-np.inf)
        precision = np.broadcast_to(np.eye(K), (len(X), K, K))
        return cls(X, X, precision, gaps, scale, np.zeros(K), np.eye(K), 0.0)

    def links(self, likeness: float | Array) -> tuple[Array, Array]:
        """Each line's correlation with the last one seen, and the variance of its step."""
        link = likeness**self.gaps
        return link, (1 - link**2) * self.scale


def draw_prior(side: Side, rng: np.random.Generator) -> Side:
    """The likeness, with the rest integrated out; then the tightness and the centre."""
    (lines, K), (links, variances) = side.X.shape, side.links(LIKENESS[:, None])
    Y = np.c_[np.ones(lines), side.X]
    steps = (Y - links[..., None] * np.roll(Y, 1, axis=0)) / np.sqrt(variances)[..., None]
    roots = np.linalg.cholesky(steps.mT @ steps + np.diag(np.r_[MEAN_WEIGHT, [FACTOR] * K]))
    logs, freedom = np.log(roots.diagonal(0, 1, 2)), lines + K + FREEDOM
    evidence = np.log(LIKENESS_ODDS) - freedom * logs[:, 1:].sum(axis=1)
    evidence -= K * (logs[:, 0] + np.log(variances).sum(axis=1) / 2)
    pick = np.argmax(evidence + rng.gumbel(size=len(evidence)))
    root = roots[pick]
    # Bartlett's triangular factor of a Wishart matrix.
    T = np.tril(rng.standard_normal((K, K)), -1)
    T += np.diag(np.sqrt(rng.chisquare(freedom - np.arange(K))))
    G = np.linalg.solve(root[1:, 1:].T, T)
    centre = (root[1:, 0] + np.linalg.solve(G.T, rng.standard_normal(K))) / root[0, 0]
    return replace(side, centre=centre, tightness=G @ G.T, likeness=LIKENESS[pick])


def draw_lines(side: Side, gram: Array, pull: Array, swing: float, rng: np.random.Generator) -> Side:
    """Every line's regression, given ``F^T W F`` and ``F^T W y`` for its readings.

    If neighbours are alike, the even lines are drawn given the odd ones, and the reverse.
    Each lands on the far side of its mean, by a share ``swing`` of where it was. That is
    Adler's over-relaxation: it leaves the posterior as it is, and explores it faster.
    """
    link, variance = side.links(side.likeness)
    back = link / variance
    ahead = np.roll(back, -1)
    own = 1 / variance + np.roll(link * back, -1)
    pull = pull - gram @ side.centre
    precision = np.add(gram, own[:, None, None] * side.tightness, out=gram)
    X, mean = side.X - side.centre, np.empty(pull.shape)
    for half in (np.s_[::2], np.s_[1::2]) if side.likeness else (np.s_[:],):
        h, P = pull[half], precision[half]
        if side.likeness:
            near = back[:, None] * np.roll(X, 1, 0) + ahead[:, None] * np.roll(X, -1, 0)
            h = h + near[half] @ side.tightness
        jolt = (np.linalg.cholesky(P) @ rng.standard_normal((*h.shape, 1)))[..., 0]
        mean[half], jolt = np.linalg.solve(P, np.stack([h, jolt], -1)).T.mT
        X[half] = mean[half] + swing * (mean[half] - X[half]) + (1 - swing**2) ** 0.5 * jolt
    return replace(side, X=X + side.centre, mean=mean + side.centre, precision=precision)


def regress(cells: Cells, U: Side, V: Side, tiles: Tiles, axis: int, swing: float, rng: np.random.Generator) -> Side:
    """Draw the rows (axis 0) or the columns, given the others."""
    (W, WY), F = tiles, with_ones(U.X) if axis else V.X
    a, b, unpack = _triangle(F.shape[1])
    gram, pull = cells.times(W, F[:, a] * F[:, b], axis), cells.times(WY, F, axis)
    if axis:
        return draw_lines(V, gram.take(unpack, axis=1), pull, swing, rng)
    return draw_lines(U, gram.take(unpack[1:, 1:], axis=1), (pull - gram[:, unpack[0]])[:, 1:], swing, rng)


def left_out(cells: Cells, U: Side, V: Side, weights: Array, y: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """What each cell's row or column would predict without it, and the variance of that.

    Whichever of the two regressions is the less sure of the cell speaks for it.
    """
    tiles = cells.tiled(weights), cells.tiled(weights * y)
    rows, columns = (regress(cells, U, V, tiles, axis, 0, rng) for axis in (0, 1))
    F, doubts = with_ones(U.X), []
    for axis, (side, X) in enumerate(((rows, V.X[:, 1:]), (columns, F))):
        a, b, _ = _triangle(X.shape[1])
        pair = np.linalg.inv(side.precision)[:, a, b] * (2 - (a == b)), X[:, a] * X[:, b]
        doubts.append(cells.products(pair[axis], pair[1 - axis]))
    fit = np.where(doubts[0] > doubts[1], cells.products(with_ones(rows.mean), V.X), cells.products(F, columns.mean))
    doubt = np.maximum(*doubts)
    rest = np.maximum(1 - weights * doubt, FLOOR**0.5)
    return y - (y - fit) / rest, doubt / rest


def strengths(L: Array, R: Array) -> Array:
    """The variance per cell of each principal direction of ``L @ R.T``."""
    S, T = (np.asarray(np.linalg.qr(X, mode="r")) for X in (L, R))
    return np.linalg.svd(S @ T.T, compute_uv=False) ** 2 / (len(L) * len(R))


def with_ones(X: Array) -> Array:
    """The rows' vectors, after the 1 that multiplies a column's own effect."""
    return np.hstack([np.ones((len(X), 1)), X])


@cache
def _triangle(K: int) -> tuple[Array, Array, Array]:
    """The upper half of a symmetric matrix, and the indices that restore the whole."""
    a, b = np.triu_indices(K)
    unpack = np.empty((K, K), np.intp)
    unpack[a, b] = unpack[b, a] = np.arange(len(a))
    return a, b, unpack
