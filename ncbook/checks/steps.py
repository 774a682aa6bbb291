"""The checks of exercises 20.1 to 20.5: the steps of Algorithm 1, one by one."""

from dataclasses import replace
from typing import Any

import numpy as np

from ncbook.checks.inputs import uneven_low_rank
from ncbook.checks.judging import (
    Exercise,
    Function,
    Rng,
    Wrong,
    call,
    diagnose,
    numbers,
)
from ncbook.checks.significance import could_follow
from nclib.validate import Array

EXERCISES: dict[str, Exercise] = {}


def leverage_scores(C: Array) -> Array:
    U = np.linalg.svd(C, full_matrices=False)[0][:, : np.linalg.matrix_rank(C)]
    return np.sum(U**2, axis=1)


def _columns(rng: Rng) -> tuple:
    d = int(rng.integers(4, 8))
    C = uneven_low_rank(rng, rng.integers(16, 30), d, max(2, d - rng.binomial(3, 0.5)))
    if rng.random() < 0.3:  # a column that was drawn twice
        C[:, 1] = C[:, 0]
    return (C,)


EXERCISES["ex-build-leverage"] = Exercise(
    leverage_scores,
    _columns,
    "There is one score for each row, and together they add up to the rank.",
    {
        "Those are the squared row lengths of C itself. Find an orthonormal basis first.": (
            lambda C: np.sum(C**2, axis=1)
        ),
        "Those are the lengths of the basis's rows. Square them.": (
            lambda C: np.sqrt(leverage_scores(C))
        ),
        "Those add up to 1. Leverage scores are not normalised.": (
            lambda C: leverage_scores(C) / np.linalg.matrix_rank(C)
        ),
        "Every score is 1, as for a square U. Keep only the columns that span C.": (
            lambda C: np.ones(len(C))
        ),
        "Your basis has d vectors even when the columns of C are dependent, and the extra "
        "ones lie outside the span. Keep only as many singular vectors as the rank.": (
            lambda C: np.sum(np.linalg.qr(C)[0] ** 2, axis=1)
        ),
        "The first columns of a QR decomposition span the first columns of C, and those "
        "may be copies of each other. Use singular vectors.": (
            lambda C: np.sum(np.linalg.qr(C)[0][:, : np.linalg.matrix_rank(C)] ** 2, axis=1)
        ),
    },
)


def row_probabilities(scores: Array) -> Array:
    return 0.5 * scores / scores.sum() + 0.5 / len(scores)


EXERCISES["ex-build-probabilities"] = Exercise(
    row_probabilities,
    lambda rng: (leverage_scores(*_columns(rng)),),
    "The probabilities add up to 1, and none is below 1/(2m).",
    {
        "That is pure leverage sampling. Half of the probability is uniform.": (
            lambda x: x / x.sum()
        ),
        "The scores add up to the rank, not to 1. Normalise them before you mix.": (
            lambda x: 0.5 * x + 0.5 / len(x)
        ),
        "You mixed first and normalised afterwards, so the halves are unequal.": (
            lambda x: (x + 1 / len(x)) / (x.sum() + 1)
        ),
        "Those add up to 2. Each of the two parts gets half.": (
            lambda x: 2 * row_probabilities(x)
        ),
    },
)


def sketch(p: Array, s: int, rng: Rng) -> tuple[Array, Array]:
    rows = rng.choice(len(p), size=s, p=p)
    return rows, row_scale(p, s, rows)


def _indices(result: Any, count: int, m: int) -> Array:
    rows = numbers(result, "The list of rows")
    if rows.shape != (count,):
        raise Wrong(f"Asked for {count} rows, you returned an array of shape {rows.shape}.")
    if np.asarray(result).dtype.kind not in "iu" or not np.all((rows >= 0) & (rows < m)):
        raise Wrong(f"The rows should be integers from 0 to m - 1, here {m - 1}.")
    return rows.astype(int)


def _examine_sketch(exercise: Exercise, function: Function, rng: Rng) -> None:
    cases, scales = [], []
    for _ in range(3):
        p, s, _ = exercise.draw(rng)
        seeds, drawn = [*rng.integers(2**32, size=300)], []
        for seed in [*seeds, seeds[0]]:
            result = call(exercise, function, (p, s, np.random.default_rng(seed)))
            if not isinstance(result, tuple | list) or len(result) != 2:
                raise Wrong("Return two arrays: rows, scale.")
            drawn.append(_indices(result[0], s, len(p)))
        if not np.array_equal(drawn.pop(), drawn[0]):
            raise Wrong("Equal generators gave different rows. Draw from the argument rng.")
        if all(np.array_equal(rows, drawn[0]) for rows in drawn):
            raise Wrong("Every generator gave the same rows. Draw from the argument rng.")
        if all(len(set(rows)) == s for rows in drawn):
            raise Wrong("No row ever comes twice. Independent draws are with replacement.")
        if not could_follow(np.concatenate(drawn), p):
            uniform = could_follow(np.concatenate(drawn), np.full(len(p), 1 / len(p)))
            how = "uniformly" if uniform else "with other frequencies"
            raise Wrong(f"Your rows are drawn {how}, not with the probabilities p.")
        cases.append((p, s, drawn[0]))
        scales.append(numbers(result[1], "The scale"))
    as_drawn = replace(exercise, solution=row_scale)
    diagnose(as_drawn, cases, scales, row_scale)


def row_scale(p: Array, s: int, rows: Array) -> Array:
    return 1 / np.sqrt(s * p[rows])


EXERCISES["ex-build-sketch"] = Exercise(
    sketch,
    lambda rng: (
        row_probabilities(rng.permutation(0.6 ** np.arange(rng.integers(14, 20)))),
        int(rng.integers(8, 13)),
        rng.spawn(1)[0],
    ),
    "The rows are fine. The scale has one factor for each draw, in the order of the draws.",
    {
        "The scale is the weight of a squared value. A row needs its square root.": (
            lambda *case: row_scale(*case) ** 2
        ),
        "The scale leaves out s, so the sketch would grow with the sample.": (
            lambda p, s, rows: p[rows] ** -0.5
        ),
        "The scale is upside down: it is what the rows are multiplied by.": (
            lambda *case: 1 / row_scale(*case)
        ),
        "The scale has a factor for each of the m rows. Give one for each draw.": (
            lambda p, s, rows: 1 / np.sqrt(s * p)
        ),
    },
    examine=_examine_sketch,
)


def ridge_solve(W: Array, Y: Array, ridge: float) -> Array:
    return np.linalg.solve(W.T @ W + ridge * np.eye(W.shape[1]), W.T @ Y)


def _regression(rng: Rng) -> tuple:
    d = rng.integers(4, 8)
    s, n = d + rng.choice([-1, 3]), d + 5
    W, Y = rng.standard_normal((s, d)), rng.standard_normal((s, n))
    return W, Y, round(rng.uniform(1.5, 4), 2)


EXERCISES["ex-build-ridge"] = Exercise(
    ridge_solve,
    _regression,
    "Set the gradient with respect to X to zero.",
    {
        "That is least squares, with no penalty.": lambda W, Y, _: np.linalg.pinv(W) @ Y,
        "The penalty is squared once too often: it enters as λ.": (
            lambda W, Y, ridge: ridge_solve(W, Y, ridge**2)
        ),
        "The penalty is doubled. The gradient's factor 2 is in both terms.": (
            lambda W, Y, ridge: ridge_solve(W, Y, 2 * ridge)
        ),
        "You added λ to every entry. It belongs on the diagonal only.": (
            lambda W, Y, ridge: np.linalg.solve(W.T @ W + ridge, W.T @ Y)
        ),
        "The penalty has the wrong sign.": lambda W, Y, ridge: ridge_solve(W, Y, -ridge),
        "Those are the fitted values WX. Return X.": (
            lambda W, Y, ridge: W @ ridge_solve(W, Y, ridge)
        ),
    },
)


def held_out_error(W: Array, Y: Array, rows: Array, ridge: float) -> float:
    return sum(_misfits(W, Y, rows, ridge))


def _misfits(W: Array, Y: Array, rows: Array, ridge: float) -> list[float]:
    hidden = [rows == row for row in np.unique(rows)]
    fits = [ridge_solve(W[~out], Y[~out], ridge) for out in hidden]
    return [np.sum((W[out] @ X - Y[out]) ** 2) for out, X in zip(hidden, fits)]


def _repeated_rows(rng: Rng) -> tuple:
    rows = rng.permutation(np.r_[rng.integers(20, size=rng.integers(6, 10)), 21, 21])
    W = rng.standard_normal((22, 5))[rows]
    Y = W @ rng.standard_normal((5, 7)) + rng.standard_normal((len(rows), 7))
    return W, Y, rows, round(rng.uniform(0.5, 3), 2)


EXERCISES["ex-build-validate"] = Exercise(
    held_out_error,
    _repeated_rows,
    "Each different row is hidden once, and predicted from a fit to all the others.",
    {
        "You hide one draw at a time, so the copy of a row gives its answer away.": (
            lambda W, Y, rows, ridge: held_out_error(W, Y, np.arange(len(W)), ridge)
        ),
        "That is the error on the rows that the fit has seen. Hide each row first.": (
            lambda W, Y, rows, ridge: np.sum((W @ ridge_solve(W, Y, ridge) - Y) ** 2)
        ),
        "A row drawn twice is counted twice over. Loop over the different rows.": (
            lambda *case: np.unique(case[2], return_counts=True)[1] @ _misfits(*case)
        ),
        "That is the mean over the rows. Return the sum.": (
            lambda *case: np.mean(_misfits(*case))
        ),
        "You add up norms. Add up their squares.": (
            lambda *case: np.sum(np.sqrt(_misfits(*case)))
        ),
    },
)
