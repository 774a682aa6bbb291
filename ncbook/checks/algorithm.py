"""The check of exercise 20.6: Algorithm 1 as a whole, judged by what it buys."""

from dataclasses import replace
from functools import partial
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
from ncbook.checks.significance import SURPRISE, could_follow, plausible
from ncbook.checks.steps import (
    held_out_error,
    leverage_scores,
    ridge_solve,
    row_probabilities,
    row_scale,
    sketch,
)
from nclib import Oracle, TwoCostModel, page
from nclib.validate import Array

EXERCISES: dict[str, Exercise] = {}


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
    scale = row_scale(probabilities(leverage_scores(C)), len(rows), rows)[:, None]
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
    A = uneven_low_rank(rng, m, n, 2) / 4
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
        if not could_follow(drawn, np.full(n, 1 / n)):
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
