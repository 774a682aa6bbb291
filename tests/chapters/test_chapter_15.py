"""The rungs of chapter 15, against brute force, closed forms and the paper's method."""

import os
from itertools import combinations

import numpy as np
import pytest

import nclib
from nclib.experiments import best_d, paper_setting
from tests.support.chapters import functions

f = functions("15")
MODEL = nclib.TwoCostModel(1, 16, 0.1, 0.05**0.5)
RUNGS = [f.drawn_rows, f.chosen_rows, f.weighted, f.bayesian]


def low_rank(rng, rank, shape=(80, 60)):
    return rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))


def variance(U, rows):
    return np.trace(np.linalg.inv(U[list(rows)].T @ U[list(rows)]))


@pytest.mark.parametrize("sigma_c, budget", [(0.2, 754), (0.1, 1200), (0.5, 900)])
def test_the_split_is_near_the_best_for_its_own_error(sigma_c, budget):
    model = nclib.TwoCostModel(1, 16, 0.1, sigma_c)
    d, s = f.split(nclib.Oracle(np.ones((80, 60)), model, budget))
    errors = [
        sigma_c**2 / ((budget - 60 * rows) // 16) + 0.1**2 / rows
        for rows in range(1, budget // 60)
    ]
    assert 0 <= budget - 16 * d - 60 * s < 16
    assert sigma_c**2 / d + 0.1**2 / s < 1.05 * min(errors)


@pytest.mark.parametrize("seed", range(3))
def test_each_further_row_is_the_best_and_the_set_is_nearly_so(seed):
    U = np.linalg.qr(np.random.default_rng(seed).normal(size=(14, 3)))[0]
    rows = f.best_rows(U, 6)
    for count in range(3, 6):
        others = set(range(14)) - set(rows[:count])
        assert rows[count] == min(others, key=lambda i: variance(U, [*rows[:count], i]))
    assert variance(U, rows) < 1.1 * min(variance(U, x) for x in combinations(range(14), 6))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("rank", [1, 3, 8])
def test_the_cut_finds_the_rank_in_any_unit(rank, unit):
    rng = np.random.default_rng(rank)
    C = low_rank(rng, rank, (80, 24)) + rng.normal(0, 0.2, (80, 24))
    assert f.basis(unit * C).shape == (80, rank)


def test_the_regression_is_least_squares_with_the_prior_as_further_rows():
    rng = np.random.default_rng(0)
    y, w, other = rng.normal(size=(4, 9)), rng.random((4, 9)), rng.normal(size=(9, 2))
    w[0] = 0  # a row that was never seen
    mu, root = np.array([5.0, -1.0]), np.array([[2.0, 0.3], [0.0, 0.5]])
    means, Xi = f.regress(y, w, other, mu, np.linalg.inv(root.T @ root))
    for i in range(4):
        design = np.vstack([w[i, :, None] ** 0.5 * other, root])
        solver = np.linalg.pinv(design)
        np.testing.assert_allclose(means[i], solver @ np.r_[w[i] ** 0.5 * y[i], root @ mu])
        np.testing.assert_allclose(Xi[i], solver @ solver.T)


def test_the_posterior_of_one_number_by_simulation_and_by_the_regression():
    survivors, one = f.worlds_like_ours(6, np.random.default_rng(0)), np.ones((1, 1))
    mean, Xi = f.regress(6 * one, one, one, one[0], 4 * one)
    assert (mean.item(), Xi.item()) == pytest.approx((5, 0.8))
    assert (survivors.mean(), survivors.var()) == pytest.approx((5, 0.8), abs=0.1)
    assert np.mean(abs(survivors - 5) < 1.645 * 0.8**0.5) == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("tau", [0, 0.5])
def test_the_weights_are_those_of_the_model(tau):
    rng = np.random.default_rng(0)
    A = low_rank(rng, 3, (400, 60)) + rng.normal(0, tau, (400, 60))
    oracle = nclib.Oracle(A, MODEL, 900, rng)
    _, w, tau2 = f.weigh(oracle, f.chosen_cross(oracle, rng)[0])
    assert tau2 == pytest.approx(tau**2, abs=0.015)
    noises = np.array([np.inf, 0.05, 0.01, 1 / (1 / 0.05 + 1 / 0.01)])
    np.testing.assert_allclose(np.unique(w), 1 / (noises + tau2))


@pytest.mark.parametrize("tau", [0, 0.5])
def test_the_samplers_intervals_hold_what_they_claim(tau):
    rng, held = np.random.default_rng(0), []
    for _ in range(6):
        A = low_rank(rng, 3) + rng.normal(0, tau, (80, 60))
        mean, std = f.sample(nclib.Oracle(A, MODEL, 1200, rng), rng)
        held.append(abs(mean - A) < 1.645 * std)
    assert np.mean(held) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("rung", RUNGS)
@pytest.mark.parametrize("shape, rank", [((80, 60), 1), ((20, 90), 2), ((300, 25), 3)])
def test_a_rung_needs_only_an_instrument(rung, shape, rank):
    rng = np.random.default_rng(0)
    A = low_rank(rng, rank, shape)

    class Instrument:
        shape = A.shape

        def columns(self, j):
            return rng.normal(A[:, j], MODEL.sigma_c)

        def entries(self, i, j):
            return rng.normal(A[i, j], MODEL.sigma_e)

    fit = rung(nclib.Oracle.from_instrument(Instrument(), MODEL, 900), rng)
    assert np.sum((fit - A) ** 2) < 0.1 * np.sum(A**2)


def test_the_ladder_descends_on_matrices_that_the_chapter_does_not_use():
    errors = np.zeros(3)
    for k in range(1000, 1040):
        A = nclib.datasets.synthetic(rng=k)
        for place, rung in enumerate(RUNGS[:3]):
            fit = rung(nclib.Oracle(A, MODEL, 754, k), np.random.default_rng([k, 1]))
            errors[place] += np.sum((fit - A) ** 2)
    assert errors[1] < 0.6 * errors[0] and errors[2] < 0.9 * errors[1]


def test_the_rungs_still_gain_with_more_factors_than_rows():
    """Least squares with too few rows would shrink even the strongest direction."""
    rng, errors = np.random.default_rng(0), np.zeros(3)
    for k in range(10):
        A = 5 + low_rank(rng, 5) / 2
        for place, rung in enumerate(RUNGS[:3]):
            fit = rung(nclib.Oracle(A, MODEL, 500, k), np.random.default_rng([k, 1]))
            errors[place] += np.sum((fit - A) ** 2)
    assert errors[2] < errors[1] < errors[0]


@pytest.mark.skipif(not os.environ.get("NCLIB_DATA_DIR"), reason="it needs the ratings")
def test_on_jester_rung_2_loses_and_rung_3_wins():
    methods = {"paper": nclib.noisy_cur_uniform, "2": f.chosen_rows, "3": f.weighted}
    runs = best_d(paper_setting("jester", "low"), methods, d=[44], trials=2, jobs=1)
    errors = runs.groupby("method")["error"].mean()
    assert errors["3"] < 0.85 * errors["paper"] < 0.85 * errors["2"]
