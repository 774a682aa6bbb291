"""The Bayesian estimators, against brute force, closed forms and NoisyCUR."""

import itertools

import numpy as np
import pytest

import nclib
from nclib import Oracle, TwoCostModel, bayes_cross, bayes_entries
from nclib.beyond.bayes import warmup

MODEL = TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.3)


def matrix(strengths, shape=(80, 60), seed=0):
    """Gaussian factors of the given relative strengths, with entries of variance 1."""
    rng, k = np.random.default_rng(seed), len(strengths)
    left = rng.standard_normal((shape[0], k)) * strengths / np.linalg.norm(strengths)
    return left @ rng.standard_normal((k, shape[1]))


def error(method, A, budget, model=MODEL, runs=1, **options):
    """Mean squared error per entry."""
    fits = (
        method(Oracle(A, model, budget, rng=t), rng=100 + t, **options) for t in range(runs)
    )
    return np.mean([fit.squared_error(A) for fit in fits]) / A.size


def test_a_fully_seen_matrix_is_denoised_as_well_as_by_an_svd_of_the_right_rank():
    A, model = matrix([1, 1, 1]), TwoCostModel(1, 16, 0.5, 1)
    assert error(bayes_entries, A, A.size, model) < 1.15 * 0.25 * 3 * (80 + 60 - 3) / A.size


def test_two_looks_at_a_cell_are_weighed_by_their_precisions():
    A, model = matrix(np.ones(60)), TwoCostModel(1, 1, 0.02, 0.04)
    combined = 1 / (0.02**-2 + 0.04**-2)
    got = error(bayes_cross, A, 60 + A.size, model, d=60)
    assert got == pytest.approx(combined, rel=0.06)


@pytest.mark.parametrize("budget, d", [(599, 17), (1688, 49)])
def test_the_cross_beats_noisy_cur_on_the_papers_matrix(budget, d):
    A, model = nclib.datasets.synthetic(rng=0), TwoCostModel(1, 16, 0.1, 0.05**0.5)
    ours, theirs = (
        error(method, A, budget, model, runs=8, d=d)
        for method in (bayes_cross, nclib.noisy_cur_uniform)
    )
    assert ours < 0.8 * theirs


@pytest.mark.parametrize(
    "strengths, shape, budget, d",
    [
        (np.ones(1), (80, 60), 720, 15),
        (np.ones(15), (80, 60), 2200, 45),
        (np.ones(30), (120, 100), 7000, 80),
        (np.ones(4), (40, 200), 2600, 40),
        (1 / np.arange(1, 61), (80, 60), 1200, 30),
    ],
    ids=["rank 1", "rank 15", "rank 30", "wide", "decaying"],
)
def test_the_cross_holds_up_on_other_matrices(strengths, shape, budget, d):
    A = matrix(strengths, shape)
    ours, theirs = (
        error(method, A, budget, runs=3, d=d)
        for method in (bayes_cross, nclib.noisy_cur_uniform)
    )
    assert ours < theirs


@pytest.mark.parametrize("rank, budget", [(1, 720), (4, 1500), (15, 3200)])
def test_entries_come_near_the_error_of_a_fit_that_knows_the_rank(rank, budget):
    unknowns = rank * (80 + 60 - rank)
    least_squares = 0.1**2 * unknowns / (budget - unknowns)
    assert error(bayes_entries, matrix(np.ones(rank)), budget) < 1.5 * least_squares


@pytest.mark.parametrize("method, options", [(bayes_cross, {"d": 20}), (bayes_entries, {})])
class TestBothEstimators:
    @pytest.mark.parametrize("scale, shift", [(1e-100, 0), (1e100, 0), (1, 1e6)])
    def test_units_and_origin_do_not_matter(self, method, options, scale, shift):
        A, model = matrix([2, 1]), TwoCostModel(1, 16, 0.1 * scale, 0.3 * scale)
        moved = error(method, scale * A + shift, 900, model, **options)
        assert moved / scale**2 == pytest.approx(error(method, A, 900, **options), rel=1e-3)

    def test_recovery_is_exact_without_noise(self, method, options):
        model = TwoCostModel(1, 16, 0, 0)
        assert error(method, matrix([2, 1]), 1500, model, **options) < 1e-10

    def test_a_seed_fixes_the_result_and_the_budget_is_spent(self, method, options):
        oracles = [Oracle(matrix([2, 1]), MODEL, 800, rng=0) for _ in range(2)]
        first, second = (method(oracle, rng=1, **options) for oracle in oracles)
        np.testing.assert_array_equal(first.to_dense(), second.to_dense())
        assert oracles[0].spent == 800

    def test_stopping_short_warns(self, method, options, monkeypatch):
        monkeypatch.setattr(warmup, "STAGES", 1)
        with pytest.warns(nclib.ConvergenceWarning, match="still improving"):
            error(method, matrix([2, 1]), 800, **options)

    def test_a_budget_that_buys_nothing_is_refused(self, method, options):
        with pytest.raises(nclib.BudgetError, match="budget=0.5 .* at least"):
            error(method, matrix([1]), 0.5, **options)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (2, 2), (6, 4)])
def test_tiny_purchases_and_degenerate_matrices_give_a_sane_answer(shape):
    matrices = np.zeros(shape), np.full(shape, 3.0), np.eye(*shape), matrix([1], shape)
    for A, sigmas in itertools.product(matrices, [(0, 0), (0, 1), (1, 0)]):
        model, limit = TwoCostModel(1, 1, *sigmas), 10 * (np.mean(A**2) + max(sigmas))
        assert error(bayes_cross, A, 1 + shape[1], model, d=1) <= limit + 1e-20
        assert error(bayes_entries, A, 2, model) <= limit + 1e-20


@pytest.mark.parametrize("d", [0, 42, 2.5])
def test_an_impossible_d_is_refused_before_anything_is_bought(d):
    oracle = Oracle(matrix([1]), MODEL, 720)
    with pytest.raises(ValueError, match=f"d={d}: .* from 1 to 41"):
        bayes_cross(oracle, d)
    assert oracle.spent == 0


def test_erratic_columns_do_not_earn_factors_of_their_own():
    rng = np.random.default_rng(0)
    A = matrix(np.ones(10), (300, 200))
    A += rng.standard_normal(A.shape) * (rng.random(A.shape) < 0.5) * (np.arange(200) < 14)
    fit = bayes_entries(Oracle(A, MODEL, 20_000, rng=0), rng=1)
    assert fit.chosen["factors"] <= 12
