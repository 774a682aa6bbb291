"""Drawing the log of a variance, when only a sum of variances can be seen."""

from collections.abc import Callable

import numpy as np

from nclib.bayes.priors import FLOOR
from nclib.core.validate import Array

STRIDE = 2.0  # the longest step in a log variance; a longer one would overshoot

# From some independent vectors of parameters: log densities, gradients, Fisher informations.
Terms = Callable[[Array], tuple[Array, Array, Array]]


def step(theta: Array, terms: Terms, exact: bool, rng: np.random.Generator) -> Array:
    """A step of Fisher scoring with noise added, kept or refused by Metropolis's rule.

    Far from the posterior that rule refuses whole steps. So half of them are shortened,
    and the warm-up, which is not ``exact``, keeps them all.
    """
    pace = min(1, 2 * rng.random()) if exact else 1

    def proposal(x: Array) -> tuple[Array, Array, Array]:
        density, score, information = terms(x)
        information += np.eye(x.shape[1]) / STRIDE  # where the density is flat
        move = np.linalg.solve(information, score[..., None])[..., 0]
        move /= np.maximum(np.abs(move).max(axis=1, keepdims=True) / STRIDE, 1)
        return density, x + pace * move, np.linalg.cholesky(information / (pace * (2 - pace))).mT

    def chance(x: Array, mean: Array, root: Array) -> Array:
        gap = (root @ (x - mean)[..., None])[..., 0]
        return np.sum(np.log(root.diagonal(0, 1, 2)) - gap**2 / 2, axis=1)

    here, *forth = proposal(theta)
    new = forth[0] + np.linalg.solve(forth[1], rng.standard_normal((*theta.shape, 1)))[..., 0]
    if not exact:
        return np.clip(new, theta - STRIDE, theta + STRIDE)
    there, *back = proposal(new)
    odds = there - here + chance(theta, *back) - chance(new, *forth)
    return np.where((odds > -rng.exponential(size=len(odds)))[:, None], new, theta)


def draw_sizes(
    sizes: Array,
    parts: Array,
    rest: Array,
    squares: Array,
    prior: Array,
    exact: bool,
    rng: np.random.Generator,
) -> Array:
    """A few ``sizes``, given ``squares`` of Gaussians of variance ``sizes @ parts + rest``.

    Their logs have independent Gaussian priors, with the given means and deviations.
    """

    def terms(theta: Array) -> tuple[Array, Array, Array]:
        size, z = np.exp(theta[0]), (theta[0] - prior[0]) / prior[1]
        weights = 1 / (size @ parts + rest)
        shares, ratios = parts * weights, squares * weights
        density = (np.log(weights).sum() - ratios.sum() - z @ z) / 2
        score = size * (shares @ (ratios - 1)) / 2 - z / prior[1]
        information = np.outer(size, size) * (shares @ shares.T) / 2 + np.diag(prior[1] ** -2)
        return density[None], score[None], information[None]

    return np.maximum(np.exp(step(np.log(sizes)[None], terms, exact, rng)[0]), FLOOR)


def draw_levels(
    levels: Array,
    spread: float,
    index: Array,
    part: Array,
    rest: Array,
    squares: Array,
    exact: bool,
    rng: np.random.Generator,
) -> Array:
    """Each line's level, where the variances are ``levels[index] * part + rest``.

    Their logs have a Gaussian prior of variance ``spread``.
    """

    def terms(theta: Array) -> tuple[Array, Array, Array]:
        shares = np.exp(theta[:, 0])[index] * part
        totals = shares + rest
        shares /= totals
        ratios = squares / totals
        loss, score, information = (
            np.bincount(index, y)[:, None] / 2
            for y in (np.log(totals) + ratios, shares * (ratios - 1), shares**2)
        )
        loss += theta**2 / spread / 2
        return -loss[:, 0], score - theta / spread, (information + 1 / spread)[..., None]

    return np.exp(step(np.log(levels)[:, None], terms, exact, rng)[:, 0])
