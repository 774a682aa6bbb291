"""The checks of chapters 1 to 8: the method and its theory."""

from functools import partial

import numpy as np

from ncbook.checks.inputs import low_rank, real, whole
from ncbook.checks.judging import Exercise, Rng
from nclib.validate import Array

EXERCISES: dict[str, Exercise] = {}


def exact_splits(budget: int, column_cost: int, row_cost: int) -> list[int]:
    return _splits(budget, column_cost, row_cost)


def _splits(
    budget: int, column_cost: int, row_cost: int, columns: int = 1, rows: int = 1
) -> list[int]:
    """The exact splits with at least so many columns and rows."""
    allowed = range(columns, (budget - rows * row_cost) // column_cost + 1)
    return [d for d in allowed if (budget - d * column_cost) % row_cost == 0]


def _round_budget(rng: Rng) -> tuple:
    """A budget that some split spends: often one with a single column, or a single row."""
    column_cost, row_cost = 4 * whole(rng, 2, 5), 10 * whole(rng, 3, 7)
    if rng.random() < 0.4:  # columns alone could spend it, and so could rows
        budget = whole(rng, 2, 4) * int(np.lcm(column_cost, row_cost))
    else:
        d, s = (max(1, whole(rng, -5, 15)) for _ in range(2))
        budget = d * column_cost + s * row_cost
    return budget, column_cost, row_cost


EXERCISES["ex-model-waste"] = Exercise(
    exact_splits,
    _round_budget,
    "Return every such d, in increasing order.",
    {
        "Your list has d = 0, which buys no column.": partial(_splits, columns=0),
        "Your last d leaves no money for a row.": partial(_splits, rows=0),
        "Your first d buys no column, and your last no row.": (
            partial(_splits, columns=0, rows=0)
        ),
    },
)


def miss_probability(p: Array, first: int, last: int, s: int) -> float:
    return (1 - p[first : last + 1].sum()) ** s


def _stripe(rng: Rng) -> tuple:
    """A stripe of one to five rows, often at the top or the bottom."""
    p, more = rng.dirichlet(np.full(whole(rng, 30, 50), 4)), whole(rng, 0, 4)
    first = int(np.clip(whole(rng, -10, 50), 0, len(p) - 1 - more))
    return p, first, first + more, whole(rng, 5, 15)


EXERCISES["ex-algorithm-stripe"] = Exercise(
    miss_probability,
    _stripe,
    "Start with the chance that a single draw misses.",
    {
        "You multiply the chances of missing each row, as if those were independent. "
        "One draw lands on one row only, so the chances of hitting them add.": (
            lambda p, first, last, s: np.prod(1 - p[first : last + 1]) ** s
        ),
        "Your slice leaves out the last row: a slice stops before its end.": (
            lambda p, first, last, s: miss_probability(p, first, last - 1, s)
        ),
        "Your slice starts one row early. Rows are counted from 0.": (
            lambda p, first, last, s: miss_probability(p, first - 1, last, s)
        ),
        "Your slice is one row early throughout. Rows are counted from 0.": (
            lambda p, first, last, s: miss_probability(p, first - 1, last - 1, s)
        ),
        "That is the chance under uniform sampling; use p.": (
            lambda p, first, last, s: (1 - (last - first + 1) / len(p)) ** s
        ),
        "That is the chance of at least one hit.": lambda *x: 1 - miss_probability(*x),
        "That is the chance for one draw, and there are s.": (
            lambda p, first, last, s: miss_probability(p, first, last, 1)
        ),
    },
)


def smallest_beta(A: Array, r: int) -> float:
    return np.sum(np.linalg.svd(A)[2][:r] ** 2, axis=0).max() * A.shape[1] / r


EXERCISES["ex-embedding-loud-column"] = Exercise(
    smallest_beta,
    lambda rng: (low_rank(rng, r := whole(rng, 2, 5)), r),
    "Compare the largest column leverage score with the mean one.",
    {
        "That is for the rows. The columns' scores come from V, not U.": (
            lambda A, r: smallest_beta(A.T, r)
        ),
        "That is the largest score. Divide it by the mean score.": (
            lambda A, r: smallest_beta(A, r) * r / A.shape[1]
        ),
        "The mean of the n column scores is r/n, not r/m.": (
            lambda A, r: smallest_beta(A, r) * A.shape[0] / A.shape[1]
        ),
        "np.linalg.svd returns the transpose of V: keep its first r rows, not columns.": (
            lambda A, r: np.sum(np.linalg.svd(A)[2][:, :r] ** 2, 1).max() * len(A.T) / r
        ),
        "You keep all n singular vectors, so every score is 1. Keep the first r.": (
            lambda A, r: A.shape[1] / r
        ),
    },
)


def predicted_loss(A: Array, d: int, sigma_c: float) -> float:
    return (len(A) - d) * sigma_c**2 * np.sum(np.linalg.lstsq(A[:, :d], A, 1e-10)[0] ** 2)


EXERCISES["ex-span-predict"] = Exercise(
    predicted_loss,
    lambda rng: (low_rank(rng, 3), whole(rng, 5, 9), real(rng, 0.05, 0.3)),
    "The heuristic is a product of three factors. Check each in turn.",
    {
        "You use the noise's standard deviation where its variance belongs.": (
            lambda A, d, sigma: predicted_loss(A, d, np.sqrt(sigma))
        ),
        "The span absorbs some of the noise: the factor is m - d, not m.": (
            lambda A, d, sigma: predicted_loss(A, d, sigma) * len(A) / (len(A) - d)
        ),
        "The Frobenius norm should be squared.": (
            lambda A, d, sigma: sigma * np.sqrt((len(A) - d) * predicted_loss(A, d, sigma))
        ),
    },
)


def highest_floor(m: int, d: int, r: int, confidence: float) -> float:
    return _floor(m, d, r, np.sqrt(-2 * np.log(1 - confidence) / (m - r)))


def _floor(m: int, d: int, r: int, deviation: float) -> float:
    return max(0, (1 - deviation) * np.sqrt(m - r) - np.sqrt(d))


def _tall(rng: Rng) -> tuple:
    d = whole(rng, 20, 50)
    m = whole(rng, 200, 2000) if rng.random() < 0.6 else d + whole(rng, 0, 9)
    return m, d, whole(rng, 2, 6), real(rng, 0.9, 0.99)


EXERCISES["ex-singular-confidence"] = Exercise(
    highest_floor,
    _tall,
    "First find the margin theta at which the lemma's probability equals the confidence.",
    {
        "That is the bound for the square.": lambda *x: highest_floor(*x) ** 2,
        "The margin is not the chance of failure. Solve for it.": (
            lambda m, d, r, confidence: _floor(m, d, r, 1 - confidence)
        ),
        "The exponential is the chance of failure, which is 1 - confidence.": (
            lambda m, d, r, confidence: highest_floor(m, d, r, 1 - confidence)
        ),
        "Your bound can be negative, and a singular value cannot. Stop it at 0.": (
            lambda m, d, r, c: np.sqrt(m - r) - np.sqrt(-2 * np.log(1 - c)) - np.sqrt(d)
        ),
    },
)


def largest_ratio(eps: float) -> float:
    return 1 / (1 - eps)


EXERCISES["ex-ridge-how-false"] = Exercise(
    largest_ratio,
    lambda rng: (real(rng, 0.1, 0.8),),
    "Search at a few values of eps, with many starts, and look at the reciprocals.",
    {
        "That is the largest ratio of the lemma, not of the theorem.": (
            lambda eps: (1 + eps) / (1 - eps)
        ),
        "That is the largest ratio of the repaired theorem.": lambda eps: 1 / (1 + eps),
        "That is right only to first order. Search at eps = 0.5.": lambda eps: 1 + eps,
    },
    rtol=0.02,
)


def exact_variance(U: Array, R: Array, p: Array, s: int) -> float:
    return (_second_moment(U, R, p) - np.sum((U.T @ R) ** 2)) / s


def _second_moment(U: Array, R: Array, p: Array) -> float:
    return np.sum(np.sum(U**2, axis=1) * np.sum(R**2, axis=1) / p)


def _residual(rng: Rng) -> tuple:
    m, r = whole(rng, 8, 14), whole(rng, 2, 4)
    U, p = np.linalg.qr(rng.standard_normal((m, r)))[0], rng.dirichlet(np.full(m, 5))
    return U, rng.standard_normal((m, whole(rng, 2, 5))), p, whole(rng, 5, 50)


EXERCISES["ex-main-variance"] = Exercise(
    exact_variance,
    _residual,
    "D is a mean of s independent terms, less its expectation. Start with one term.",
    {
        "That is the proof's bound, a second moment. Subtract the squared mean.": (
            lambda U, R, p, s: _second_moment(U, R, p) / s
        ),
        "That is the variance of one draw, and D averages s of them.": (
            lambda U, R, p, s: exact_variance(U, R, p, 1)
        ),
        "The squared mean must be divided by s too.": (
            lambda U, R, p, s: _second_moment(U, R, p) / s - np.sum((U.T @ R) ** 2)
        ),
        "You treat the rows' counts as independent. They add up to s, so they are not.": (
            lambda U, R, p, s: _second_moment(U, R, p / (1 - p)) / s
        ),
    },
)


def draws_needed(m: int, d: int, confidence: float) -> float:
    return np.ceil(_draws(0.5 / d + 0.5 / m, confidence))


def _draws(p: float, confidence: float) -> float:
    return np.log(1 - confidence) / np.log(1 - p)


EXERCISES["ex-budgets-heavy"] = Exercise(
    draws_needed,
    lambda rng: (whole(rng, 100, 600), whole(rng, 10, 30), real(rng, 0.9, 0.99)),
    "Start from the row's probability in line 3 of the algorithm.",
    {
        "That is for pure leverage sampling; the probabilities are shrunk.": (
            lambda m, d, c: np.ceil(_draws(1 / d, c))
        ),
        "You leave out the uniform half of the row's probability.": (
            lambda m, d, c: np.ceil(_draws(0.5 / d, c))
        ),
        "That is one draw too few. Round up.": lambda *x: draws_needed(*x) - 1,
        "Draws come whole. Round up.": lambda m, d, c: _draws(0.5 / d + 0.5 / m, c),
    },
)
