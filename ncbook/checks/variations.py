"""The checks of exercises 20.7 to 20.11: a baseline, a search, and an adaptive purchase."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ncbook.checks.inputs import uneven_low_rank
from ncbook.checks.judging import (
    Blank,
    Exercise,
    Function,
    Rng,
    Wrong,
    call,
    numbers,
)
from nclib.validate import Array

EXERCISES: dict[str, Exercise] = {}


def threshold(M: Array, penalty: float) -> Array:
    return _respectrum(M, lambda x: np.maximum(x - penalty, 0))


def _respectrum(M: Array, change: Function) -> Array:
    U, values, Vt = np.linalg.svd(M, full_matrices=False)
    return (U * change(values)) @ Vt


def _to_threshold(rng: Rng) -> tuple:
    M = rng.standard_normal(rng.permutation([6, 9]) + rng.integers(3))
    return M, round(float(np.median(np.linalg.svdvals(M))), 2)


EXERCISES["ex-build-threshold"] = Exercise(
    threshold,
    _to_threshold,
    "The singular vectors stay as they are, and only the singular values change.",
    {
        "You drop the small singular values, but do not lower the others.": (
            lambda M, t: _respectrum(M, lambda x: x * (x > t))
        ),
        "Some singular values become negative. Stop them at zero.": (
            lambda M, t: _respectrum(M, lambda x: x - t)
        ),
        "You shrink the entries. Shrink the singular values.": (
            lambda M, t: np.sign(M) * np.maximum(abs(M) - t, 0)
        ),
        "Those are the new singular values. Put the matrix together again.": (
            lambda M, t: np.maximum(np.linalg.svdvals(M) - t, 0)
        ),
    },
)


def soft_impute(values: Array, seen: Array, penalty: float, steps: int) -> Array:
    Z = np.zeros(values.shape)
    for _ in range(steps):
        Z = threshold(np.where(seen, values, Z), penalty)
    return Z


def _scattered(rng: Rng) -> tuple:
    A = uneven_low_rank(rng, rng.integers(9, 13), 8, 2)
    seen = rng.random(A.shape) < 0.6
    values = np.where(seen, A, rng.standard_normal(A.shape))
    return values, seen, round(rng.uniform(0.3, 0.6), 2), int(rng.integers(3, 7))


def _always_restored(values: Array, seen: Array, penalty: float, steps: int) -> Array:
    return np.where(seen, values, soft_impute(values, seen, penalty, steps))


def _trusting(
    values: Array, seen: Array, penalty: float, steps: int, always: bool
) -> Array:
    Z = threshold(values, penalty)
    for _ in range(steps - 1):
        Z = threshold(np.where(seen, values, Z + always * values), penalty)
    return Z


EXERCISES["ex-build-impute"] = Exercise(
    soft_impute,
    _scattered,
    "A step takes the seen cells from values and the rest from Z, and then thresholds.",
    {
        "Every step starts from the same matrix. Fill the unseen cells from Z.": (
            lambda values, seen, t, steps: threshold(values * seen, t)
        ),
        "You put the seen values back after the last threshold. Return Z as it is.": (
            _always_restored
        ),
        "You threshold again and again, but never put the seen values back.": (
            lambda values, seen, t, steps: threshold(values * seen, t * steps)
        ),
        "You start from values, whose unseen cells mean nothing. Start from Z = 0.": (
            partial(_trusting, always=False)
        ),
        "You take the unseen cells of values to be 0, and they need not be.": (
            partial(_trusting, always=True)
        ),
        "You take one step too few.": lambda v, seen, t, k: soft_impute(v, seen, t, k - 1),
        "You take one step too many.": lambda v, seen, t, k: soft_impute(v, seen, t, k + 1),
    },
)


def search(ratio: Function, size: int, calls: int, rng: Rng) -> Array:
    best = rng.standard_normal(size)
    height, step = ratio(best), 1.0
    for _ in range(calls - 1):
        x = best + step * rng.standard_normal(size)
        if (found := ratio(x)) > height:
            best, height, step = x, found, step * 1.5
        else:
            step *= 0.9
    return best


class _FalseClaim:
    """A ratio that exceeds 1 only in a small region, and counts how often it is asked."""

    def __init__(self, rng: Rng, size: int, calls: float):
        self.centre, self.widths = rng.standard_normal(size), rng.uniform(0.7, 1.4, size)
        self.calls, self.heights = calls, [0.0]

    def height(self, x: Any) -> float:
        if np.shape(x) != self.centre.shape:
            raise Wrong(f"A point has shape {self.centre.shape} here, not {np.shape(x)}.")
        return float(1.004 / (1 + np.sum(((x - self.centre) / self.widths) ** 2)))

    def __call__(self, x: Any) -> float:
        if len(self.heights) > self.calls:
            raise Wrong(
                f"You called ratio more than the {self.calls} times allowed. "
                "Every call counts, the first too."
            )
        self.heights.append(self.height(x))
        return self.heights[-1]


def _false_claim(rng: Rng) -> tuple:
    size = int(rng.integers(3, 5))
    return _FalseClaim(rng, size, 2000), size, 2000, rng.spawn(1)[0]


# Any climb can stall. A fair one refutes most of the claims, and guessing hardly any.
CLAIMS, TO_REFUTE = 24, 8


def _examine_search(exercise: Exercise, function: Function, rng: Rng) -> None:
    another = "You return another point than the best that you met."
    refuted = 0
    for _ in range(CLAIMS):
        claim, *_ = arguments = exercise.draw(rng)
        x = numbers(call(exercise, function, arguments))
        if x.ndim == 0:
            raise Wrong("You return one number. Return the point x, not its ratio.")
        if not claim.height(x) > 1 and max(claim.heights) > 1:
            raise Wrong(another)
        refuted += claim.height(x) > 1
        if refuted == TO_REFUTE:
            break
    else:
        raise Wrong(
            f"You refuted {refuted} of {CLAIMS} false claims, and {TO_REFUTE} would do. "
            f"{exercise.hint}"
        )
    # Only a short search tells the best point from the last. Not every method can make one.
    shortfall = 0.0
    for _ in range(4):
        claim = _FalseClaim(rng, 4, np.inf)
        with suppress(Wrong, Blank):
            x = numbers(call(exercise, function, (claim, 4, 50, rng.spawn(1)[0])))
            shortfall = max(shortfall, max(claim.heights) - claim.height(x))
    if shortfall > 1e-3:
        raise Wrong(another)


EXERCISES["ex-build-search"] = Exercise(
    search,
    _false_claim,
    "The region is small: it takes long steps to approach it, and short ones to enter. "
    "Most steps fail, so steps that shrink fast will vanish before they arrive.",
    examine=_examine_search,
)


def after_look(covariance: Array, u: Array, sigma_e: float) -> Array:
    pull = covariance @ u
    return covariance - np.outer(pull, pull) / (u @ pull + sigma_e**2)


def _covariance(rng: Rng, k: int) -> Array:
    root = rng.standard_normal((k, k + 2)) * rng.uniform(0.3, 3, (k, 1))
    return root @ root.T


def _look(rng: Rng) -> tuple:
    k = int(rng.integers(2, 6))
    return _covariance(rng, k), rng.standard_normal(k), round(rng.uniform(0.3, 0.7), 2)


def _inner_for_outer(covariance: Array, u: Array, sigma_e: float) -> Array:
    pull = covariance @ u
    return covariance - pull @ pull / (u @ pull + sigma_e**2)


EXERCISES["ex-build-look"] = Exercise(
    after_look,
    _look,
    "Invert the covariance to get a precision, add what the look tells, and invert again.",
    {
        "You use the noise's standard deviation where its variance belongs.": (
            lambda cov, u, sigma: after_look(cov, u, np.sqrt(sigma))
        ),
        "That treats the look as free of noise.": lambda cov, u, _: after_look(cov, u, 0),
        "The noise is upside down: more noise must tell less.": (
            lambda cov, u, sigma: after_look(cov, u, 1 / sigma)
        ),
        "That is the precision. Return its inverse, the covariance.": (
            lambda *case: np.linalg.inv(after_look(*case))
        ),
        "For a vector u, u @ u.T is one number. The matrix is np.outer(u, u).": (
            lambda cov, u, sigma: np.linalg.inv(np.linalg.inv(cov) + u @ u / sigma**2)
        ),
        "You subtract one number from every entry. Use np.outer for the matrix.": (
            _inner_for_outer
        ),
    },
)


def aimed_rows(U: Array, covariance: Array, sigma_e: float, count: int) -> Array:
    return _greedy(U, covariance, sigma_e, count)


def _greedy(
    U: Array,
    covariance: Array,
    sigma_e: float,
    count: int,
    loss: Function = np.trace,
    repeats: bool = True,
    learn: bool = True,
) -> Array:
    rows: list[int] = []
    for _ in range(count):
        after = [after_look(covariance, u, sigma_e) for u in U]
        allowed = [i for i in range(len(U)) if repeats or i not in rows]
        rows.append(min(allowed, key=[loss(x) for x in after].__getitem__))
        covariance = after[rows[-1]] if learn else covariance
    return np.array(rows)


def _aim(rng: Rng) -> tuple:
    k = int(rng.integers(2, 5))
    U = np.linalg.qr(uneven_low_rank(rng, rng.integers(12, 18), k, k))[0]
    return U, _covariance(rng, k), round(rng.uniform(0.3, 0.7), 2), int(rng.integers(6, 9))


EXERCISES["ex-build-aim"] = Exercise(
    aimed_rows,
    _aim,
    "Each choice is the row that leaves the least trace, given the looks before it.",
    {
        "You choose one row again and again. Update the covariance after each look.": (
            partial(_greedy, learn=False)
        ),
        "You rank the rows once. Each look changes what the next is worth.": (
            partial(_greedy, learn=False, repeats=False)
        ),
        "You never look twice at one row. Here that is allowed, and is sometimes best.": (
            partial(_greedy, repeats=False)
        ),
        "You choose the row that leaves the most variance.": (
            partial(_greedy, loss=lambda x: -np.trace(x))
        ),
        "You choose the most uncertain entry, which need not tell most about the others.": (
            partial(_greedy, loss=np.linalg.det)
        ),
    },
    count=16,
)
