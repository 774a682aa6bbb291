"""The checks of the chapter "Build it yourself"."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ncbook.checks.judging import (
    Blank,
    Exercise,
    Function,
    Rng,
    Wrong,
    call,
    diagnose,
    numbers,
)
from ncbook.checks.significance import SURPRISE, plausible
from nclib import Oracle, TwoCostModel, page
from nclib.validate import Array

EXERCISES: dict[str, Exercise] = {}


def _low_rank(rng: Rng, m: Any, n: int, r: int) -> Array:
    left = rng.standard_normal((m, r)) * rng.uniform(0.3, 2, (m, 1))
    return left @ rng.standard_normal((r, n))


def leverage_scores(C: Array) -> Array:
    U = np.linalg.svd(C, full_matrices=False)[0][:, : np.linalg.matrix_rank(C)]
    return np.sum(U**2, axis=1)


def _columns(rng: Rng) -> tuple:
    d = int(rng.integers(4, 8))
    C = _low_rank(rng, rng.integers(16, 30), d, max(2, d - rng.binomial(3, 0.5)))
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
    return rows, _scale(p, s, rows)


def _plausible(rows: Array, p: Array) -> bool:
    """Whether ``rows`` could be independent draws from ``p``."""
    return plausible(np.bincount(rows, minlength=len(p)), len(rows) * p)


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
        if not _plausible(np.concatenate(drawn), p):
            uniform = _plausible(np.concatenate(drawn), np.full(len(p), 1 / len(p)))
            how = "uniformly" if uniform else "with other frequencies"
            raise Wrong(f"Your rows are drawn {how}, not with the probabilities p.")
        cases.append((p, s, drawn[0]))
        scales.append(numbers(result[1], "The scale"))
    as_drawn = replace(exercise, solution=_scale)
    diagnose(as_drawn, cases, scales, _scale)


def _scale(p: Array, s: int, rows: Array) -> Array:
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
            lambda *case: _scale(*case) ** 2
        ),
        "The scale leaves out s, so the sketch would grow with the sample.": (
            lambda p, s, rows: p[rows] ** -0.5
        ),
        "The scale is upside down: it is what the rows are multiplied by.": (
            lambda *case: 1 / _scale(*case)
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


def my_noisy_cur(oracle: Oracle, d: int, ridges: Array, rng: Rng) -> Array:
    C = oracle.columns(rng.choice(oracle.shape[1], size=d))
    s = oracle.model.rows_left(oracle.shape, oracle.budget, d)
    rows, _ = sketch(row_probabilities(leverage_scores(C)), s, rng)
    return _completion(C, rows, oracle.rows(rows), ridges)


def _completion(
    C: Array,
    rows: Array,
    bought: Array,
    ridges: Array,
    scaled: str = "WY",
    choose: Function = np.argmin,
    together: bool = True,
    probabilities: Function = row_probabilities,
) -> Array:
    scale = _scale(probabilities(leverage_scores(C)), len(rows), rows)[:, None]
    W = C[rows] * (scale if "W" in scaled else 1)
    Y = bought * (scale if "Y" in scaled else 1)
    groups = rows if together else np.arange(len(rows))
    best = choose([held_out_error(W, Y, groups, ridge) for ridge in ridges])
    return C @ ridge_solve(W, Y, float(ridges[best]))


class _Watched(Oracle):
    """An oracle that keeps its receipts, so that any order of random draws is accepted."""

    def __init__(self, *arguments: Any):
        super().__init__(*arguments)
        self.sales: dict[str, list[tuple[Array, Array]]] = {"column": [], "row": []}

    def columns(self, j: Any) -> Array:
        values = super().columns(j)
        self.sales["column"].append((np.array(j, dtype=int).ravel(), values.T.copy()))
        return values

    def rows(self, i: Any) -> Array:
        values = super().rows(i)
        self.sales["row"].append((np.array(i, dtype=int).ravel(), values.copy()))
        return values


def _purchase(rng: Rng) -> tuple:
    m, n, d, s = (int(x) for x in rng.integers([28, 6, 3, 20], [33, 9, 6, 25]))
    A = _low_rank(rng, m, n, 2) / 4
    A[rng.choice(m, 2, replace=False)] = 8 * rng.standard_normal((2, n))
    oracle = _Watched(A, TwoCostModel(1, 12, 0.2, 0.5), 12 * d + n * s + 2, rng.spawn(1)[0])
    ridges = np.geomspace(0.1, 10, 4) * 10 ** rng.uniform(-2, 1)  # any may be the best
    return oracle, d, ridges, rng.spawn(1)[0]


def _examine_algorithm(exercise: Exercise, function: Function, rng: Rng) -> None:
    runs = [exercise.draw(rng) for _ in range(64)]  # enough to miss no column by chance
    results = [numbers(call(exercise, function, arguments)) for arguments in runs]
    for kind in ("column", "row"):
        _examine_counts(kind, [(oracle, d) for oracle, d, *_ in runs])
    cases, columns = [], []
    for oracle, _, ridges, _ in runs:
        sales = oracle.sales.values()
        (j, C), (rows, bought) = (map(np.concatenate, zip(*kind)) for kind in sales)
        columns.append((j, oracle.shape[1]))
        cases.append((C.T, rows, bought, ridges))
    _examine_columns(columns)
    _examine_rows([(rows, C) for C, rows, *_ in cases])
    as_bought = replace(exercise, solution=lambda C, rows, bought, ridges: None)
    diagnose(as_bought, cases[:24], results[:24], _completion)


def _examine_counts(kind: str, runs: list[tuple[_Watched, int]]) -> None:
    """Require as many columns, or rows, as Algorithm 1 draws."""
    sold = [[i for where, _ in oracle.sales[kind] for i in where] for oracle, _ in runs]
    for (oracle, d), where in zip(runs, sold):
        s = oracle.model.rows_left(oracle.shape, oracle.budget, d)
        wanted = d if kind == "column" else s
        if len(where) == wanted:
            continue
        if not where:
            advice = f"Buy them with oracle.{kind}s."
        elif len(where) > wanted:
            advice = "Every call to the oracle is charged, so keep what it returns."
        elif all(len(set(indices)) == len(indices) for indices in sold):
            advice = (
                f"You leave out the repeats, but a {kind} that is drawn twice must be "
                "bought twice: each look has noise of its own."
            )
        elif kind == "row":
            advice = "rows_left takes the whole budget, and subtracts the columns itself."
        else:
            advice = "Buy one for each of the d draws."
        raise Wrong(
            f"With d = {d} and money for {s} rows, you bought "
            f"{page.count(len(where), kind)}. {advice}"
        )


def _examine_columns(draws: list[tuple[Array, int]]) -> None:
    """Each draw is the columns that were bought, and how many there were to choose from."""
    if all(len(set(j)) == len(j) for j, _ in draws):
        raise Wrong("No column ever comes twice. Algorithm 1 draws them with replacement.")
    advice = "Draw them from all the oracle.shape[1] columns alike, with the argument rng."
    if not any(n - 1 in j for j, n in draws):
        raise Wrong(f"You never buy the last column. {advice}")
    if not any(0 in j for j, _ in draws):
        raise Wrong(f"You never buy column 0. {advice}")
    for n in {n for _, n in draws}:
        drawn = np.concatenate([j for j, size in draws if size == n])
        if not _plausible(drawn, np.full(n, 1 / n)):
            raise Wrong(f"You buy some columns far more often than others. {advice}")


# What is said of rows that follow other weights than the right ones, given the columns C.
_OTHER_WEIGHTS: dict[str, Function] = {
    "They look uniform.": lambda C: np.ones(len(C)),
    "They follow the leverage alone: half of the probability should be uniform.": (
        leverage_scores
    ),
    "The uniform part of your probabilities is less than half.": (
        lambda C: leverage_scores(C) + 1 / len(C)
    ),
    "They follow the squared lengths of the rows of C, not those of its basis.": (
        lambda C: row_probabilities(np.sum(C**2, axis=1))
    ),
}


def _examine_rows(draws: list[tuple[Array, Array]]) -> None:
    """Each draw is the rows that were bought, and the columns that they should follow."""
    if all(len(set(rows)) == len(rows) for rows, _ in draws):
        raise Wrong("No row ever comes twice. Algorithm 1 draws them with replacement.")
    evidence = dict.fromkeys(_OTHER_WEIGHTS, 0.0)  # logarithms of likelihood ratios
    counts, expected = np.zeros((2, 5))
    for rows, C in draws:
        p = row_probabilities(leverage_scores(C))
        for advice, weights in _OTHER_WEIGHTS.items():
            w = weights(C)
            evidence[advice] += np.sum(np.log(w[rows] / w.sum() / p[rows]))
        # Any other fault should show in the rows at the ends, the heavy, or the light.
        i, order = np.arange(len(p)), np.argsort(np.argsort(-p))
        groups = np.array([i == 0, i == i[-1], order < 2, order < 8, order >= 8])
        counts += groups[:, rows].sum(axis=1)
        expected += len(rows) * (groups @ p)
    likeliest = max(evidence, key=evidence.__getitem__)
    known = evidence[likeliest] > SURPRISE
    if known or not plausible(counts, expected):
        raise Wrong(
            "Your rows do not follow the probabilities of Algorithm 1, the shrunk leverage "
            "of the columns bought." + f" {likeliest}" * bool(known)
        )


EXERCISES["ex-build-algorithm"] = Exercise(
    my_noisy_cur,
    _purchase,
    "The check finds no fault in your purchase, so look at what happens after it.",
    {
        "The rows are not rescaled. Multiply both W and Y by the scale.": (
            partial(_completion, scaled="")
        ),
        "W is rescaled, but Y is not.": partial(_completion, scaled="W"),
        "Y is rescaled, but W is not.": partial(_completion, scaled="Y"),
        "You take the ridge with the largest held-out error.": (
            partial(_completion, choose=np.argmax)
        ),
        "You hide one draw at a time. Give the validation the rows that were drawn.": (
            partial(_completion, together=False)
        ),
        "You always take the first ridge. Compare their held-out errors.": (
            partial(_completion, choose=lambda errors: 0)
        ),
        "You always take the last ridge. Compare their held-out errors.": (
            partial(_completion, choose=lambda errors: -1)
        ),
        "Your scale comes from probabilities that are not shrunk. Use those that the rows "
        "were drawn with.": partial(_completion, probabilities=lambda x: x / x.sum()),
    },
    examine=_examine_algorithm,
)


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
    A = _low_rank(rng, rng.integers(9, 13), 8, 2)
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
    U = np.linalg.qr(_low_rank(rng, rng.integers(12, 18), k, k))[0]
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
