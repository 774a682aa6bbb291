"""After any part of a first order, the intervals are wide enough."""

import numpy as np
import pytest

from nclib import Measurements, TwoCostModel, complete, suggest
from tests.nclib.beyond.bayes.test_far_out import rank
from tests.nclib.beyond.bayes.test_faults import coverage, noted

MODEL = TwoCostModel(1, 6, 0.05, 0.3)


def table(kind, rng):
    m, n = rng.integers(16, 50), rng.integers(12, 40)
    x, y = np.ogrid[0 : 1 : m * 1j, 0 : 1 : n * 1j]
    return {
        "doses": rng.choice([10, 100]) / (1 + np.exp(rng.normal(7, 0.5, (m, 1)) - 12 * y)),
        "surface": 5 * np.sin(3 * x + rng.uniform(0, 6)) * np.cos(4 * y) + 5 * x * y,
        "growth": np.exp(y * rng.normal(4, 0.4, (m, 1))),
        "low rank": rng.normal(0, 2, n) + 2 * rank(3, m, n, rng),
    }[kind]


@pytest.mark.parametrize("in_rounds", [False, True])
@pytest.mark.parametrize("kind", ["doses", "surface", "growth", "low rank"])
def test_any_part_of_a_first_order_is_covered(kind, in_rounds):
    found = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        A = table(kind, rng)
        measured = Measurements(A.shape, MODEL)
        order = suggest(measured, A.size / 6, in_rounds=in_rounds, rng=rng)
        columns = rng.permutation(order.columns) if seed % 2 else order.columns
        j = columns[: rng.integers(1, len(columns) + 1)]
        measured.add_columns(j, rng.normal(A[:, j], 0.3))
        if seed > 2 and len(order.entries[0]):
            i, j = (x[: len(x) // seed + 1] for x in order.entries)
            measured.add_entries(i, j, rng.normal(A[i, j], 0.05))
        found.append(coverage(complete(measured, rng=rng), A))
    assert min(found) >= 0.8


@pytest.mark.parametrize("first", [0, 1, 5, 9])
def test_three_neighbouring_doses_claim_nothing_of_the_rest(first):
    rng = np.random.default_rng(first)
    A = 10 / (1 + np.exp(rng.normal(7, 0.5, (24, 1)) - np.arange(12)))
    measured, j = Measurements(A.shape, MODEL), first + np.arange(3)
    measured.add_columns(j, rng.normal(A[:, j], 0.3))
    fit, said = noted(complete, measured, rng=0)
    assert "9 of the 12 columns" in said and coverage(fit, A) > 0.9
    assert fit.chosen["unexplored_columns"].tolist() == sorted({*range(12)} - {*j})
    assert fit.std()[:, j].max() < 0.35 and "factors=" in repr(fit)
    assert suggest(measured, 100, rng=0).error is None
    ratios = np.delete(fit.draws(200, rng=0).std(axis=0) / fit.std(), j, axis=1)
    assert ratios.min() > 0.7 and ratios.max() < 1.4


@pytest.mark.parametrize("kind", ["surface", "low rank"])
def test_a_whole_first_round_spans_the_table_and_gives_an_estimate(kind):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        A = table(kind, rng)
        measured = Measurements(A.shape, MODEL)
        j = suggest(measured, 6 * A.shape[1], in_rounds=True, rng=rng).columns
        assert np.diff(np.r_[0, j, A.shape[1]]).max() <= A.shape[1] / 4 + 1
        measured.add_columns(j, rng.normal(A[:, j], 0.3))
        fit = complete(measured, rng=rng)
        assert not len(fit.chosen["unexplored_columns"]) and fit.std().mean() < 2 * A.std()
