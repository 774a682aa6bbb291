"""The grid of true errors, against the method that it simulates."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nclib
from nclib.experiments import compare, paper_setting
from nclib.experiments.true_errors import _ridge_errors, error_grid

SETTING = paper_setting("synthetic", "low")


@pytest.mark.parametrize("s, d", [(3, 6), (6, 3)])
def test_the_quadratic_form_is_the_error_of_the_ridge_regression(s, d):
    rng, ridges = np.random.default_rng(0), np.array([1e-5, 0.3, 40])
    A, C, W, Y = (rng.normal(size=size) for size in [(9, 8), (9, d), (s, d), (s, 8)])
    fits = [C @ np.linalg.solve(W.T @ W + x * np.eye(d), W.T @ Y) for x in ridges]
    errors = _ridge_errors(A, C[None], W[None], Y[None], ridges)[0]
    assert_allclose(errors, [np.sum((fit - A) ** 2) for fit in fits], rtol=1e-7)


def test_it_simulates_the_uniform_variant():
    rng, A = np.random.default_rng(0), SETTING.matrix
    oracles = (nclib.Oracle(A, SETTING.model, SETTING.budget, rng) for _ in range(400))
    fits = (nclib.noisy_cur_uniform(oracle, 12, ridge=0.1, rng=rng) for oracle in oracles)
    mean = np.mean([fit.squared_error(A) for fit in fits]) / SETTING.baseline
    grid = error_grid(SETTING, d=[12], ridges=[0.1], trials=400, rng=rng)
    assert grid.mean() == pytest.approx(mean, rel=0.07)


@pytest.mark.parametrize("bad", [dict(d=[45]), dict(ridges=[0]), dict(trials=10**7)])
def test_what_cannot_be_simulated_is_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))[:5]):
        error_grid(SETTING, **dict(d=[12], ridges=[1], trials=1) | bad)


def test_the_forms_can_have_more_runs_and_their_best_d_gets_fresh_ones():
    methods = {"Algorithm 1": nclib.noisy_cur, "CUR+": nclib.cur_plus}
    curves, best = compare(SETTING, methods, d=[12, 20], trials=2, form_trials=5)
    counts = curves.groupby(["method", "d"]).size()
    assert set(counts["Algorithm 1"]) == {5} and set(counts["CUR+"]) == {2}
    assert best.groupby("method")["trial"].min().to_dict() == {"Algorithm 1": 5, "CUR+": 2}
