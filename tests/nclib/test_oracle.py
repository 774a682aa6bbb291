"""The model, the oracle, and what every method owes to them."""

import subprocess
import sys
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nclib
from nclib import Completion, Oracle, TwoCostModel

MODEL = TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.3)
A = nclib.datasets.synthetic(rng=0)
WITH_D = [nclib.noisy_cur, nclib.noisy_cur_uniform, nclib.cur_plus, nclib.nuclear_split]
METHODS = [partial(method, d=12) for method in WITH_D]
METHODS += [nclib.nuclear_all, nclib.chen, nclib.overall_mean]


def test_each_look_is_charged_and_has_its_own_noise():
    oracle = Oracle(A, MODEL, 10**6, rng=0)
    columns, rows = oracle.columns([3] * 200), oracle.rows([5] * 200)
    entries = oracle.entries([1] * 5000, [2] * 5000)
    assert oracle.spent == 200 * 16 + 200 * 60 + 5000
    for noise, sigma in [
        (columns - A[:, [3]], 0.3),
        (rows - A[5], 0.1),
        (entries - A[1, 2], 0.1),
    ]:
        assert np.sqrt(np.mean(noise**2)) == pytest.approx(sigma, rel=0.03)
        assert len(np.unique(noise)) == noise.size


def test_overspending_is_refused_and_costs_nothing():
    oracle = Oracle(A, MODEL, 100)
    oracle.rows([0])
    with pytest.raises(nclib.BudgetError, match="costs 48, but 40 is left"):
        oracle.columns([0, 1, 2])
    assert oracle.spent == 60


def test_rows_left_agrees_with_exact_arithmetic():
    rng = np.random.default_rng(0)
    for entry, column, n, d, s in rng.integers(1, 200, (500, 5)).tolist():
        p_e, p_c = Fraction(entry, 10), Fraction(column, 10)
        model, budget = TwoCostModel(entry / 10, column / 10, 0, 0), d * p_c + s * n * p_e
        assert model.rows_left((5, n), float(budget), d) == s
        assert model.rows_left((5, n), float(budget) - 0.01, d) == s - 1


def test_factors_behave_as_the_matrix_they_stand_for():
    rng = np.random.default_rng(0)
    L, R = rng.normal(size=(80, 3)), rng.normal(size=(3, 60))
    whole, factored = (
        nclib.noisy_cur(Oracle(M, MODEL, 720, rng=1), 15, rng=2) for M in (L @ R, (L, R))
    )
    assert_allclose(factored.to_dense(), whole.to_dense(), atol=1e-9)
    assert factored.squared_error((L, R)) == pytest.approx(
        np.sum((whole.to_dense() - L @ R) ** 2)
    )
    assert_allclose(
        Oracle((L, R), TwoCostModel(1, 1, 0, 0), 9).entries([4], [7]), L[4] @ R[:, 7]
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_method_is_repeatable_and_spends_nearly_all_it_may(method):
    oracles = [Oracle(A, MODEL, 900, rng=0) for _ in range(2)]
    first, second = (method(oracle, rng=1) for oracle in oracles)
    np.testing.assert_array_equal(first.to_dense(), second.to_dense())
    assert 900 - 60 < oracles[0].spent <= 900


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_method_does_not_depend_on_units(method, scale):
    def error(t):
        model = TwoCostModel(1, 16, 0.1 * t, 0.3 * t)
        return method(Oracle(t * A, model, 900, rng=0), rng=1).squared_error(t * A) / t**2

    assert error(scale) == pytest.approx(error(1), rel=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("error")
def test_the_zero_matrix_without_noise_comes_back(method):
    zero = np.zeros((80, 60))
    assert (
        method(Oracle(zero, TwoCostModel(1, 16, 0, 0), 900), rng=0).squared_error(zero) == 0
    )


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: TwoCostModel(1, -16, 0, 0), "column_cost=-16: .* > 0"),
        (lambda: TwoCostModel(1, 16, -0.1, 0), "sigma_e=-0.1: .* >= 0"),
        (lambda: TwoCostModel(1, 16, 0, np.nan), "sigma_c=nan"),
        (lambda: Oracle([[1, np.nan]], MODEL, 9), r"A\[0, 1\] is NaN"),
        (lambda: Oracle([1, 2], MODEL, 9), r"shape \(2,\)"),
        (lambda: Oracle(A, MODEL, 0), "budget=0: .* > 0"),
        (lambda: Oracle(A, MODEL, 99).columns([60]), "column=60: .* 0 to 59"),
        (lambda: Oracle(A, MODEL, 99).rows([-1]), "row=-1: .* 0 to 79"),
        (lambda: nclib.noisy_cur(Oracle(A, MODEL, 70), 1), "budget=70 buys no row.* 76"),
        (lambda: nclib.noisy_cur(Oracle(A, MODEL, 720), 42), "d=42: .* 1 to 41"),
        (lambda: nclib.noisy_cur_uniform(Oracle(A, MODEL, 9000), 61), "d=61: .* 1 to 60"),
        (lambda: nclib.noisy_cur(Oracle(A, MODEL, 720), 9, ridge=-1), "ridge=-1"),
        (lambda: nclib.cur_plus(Oracle(A, MODEL, 720), 1), "d=1: .* 2 to 51"),
        (lambda: nclib.nuclear_all(Oracle(A, MODEL, 0.5)), "budget=0.5 buys no entry"),
        (lambda: nclib.chen(Oracle(A, MODEL, 99), first_share=2), "first_share=2"),
        (lambda: nclib.min_nuclear_norm(A, A > 5, -1), "radius=-1"),
        (lambda: Completion(A, A), r"need \(m, k\) and \(k, n\)"),
    ],
)
def test_an_impossible_request_names_the_value_and_the_range(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_importing_nclib_loads_only_numpy():
    code = "import sys, nclib; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = "pandas matplotlib seaborn cvxpy joblib pooch IPython python_calamine tqdm"
    assert "numpy" in loaded and not {"scipy", *heavy.split()} & set(loaded)


def test_the_record_is_the_same_whenever_it_is_first_asked_for():
    model, frames = nclib.TwoCostModel(1, 2, 0.1, 0.5), []
    for asked_before in range(4):
        oracle = nclib.Oracle(np.arange(12.0).reshape(4, 3), model, 99, rng=0)
        sales = {"columns": [[2, 0]], "rows": [1], "noisy_rows": [3], "entries": [0, 2]}
        for k, (kind, lines) in enumerate(sales.items()):
            if k == asked_before:
                record = oracle.measurements
            getattr(oracle, kind)(*lines)[...] = 0  # the buyer's own copy
        assert record is oracle.measurements and record.cost == oracle.spent == 9.5
        frames.append(record.to_frame())
    assert frames[0]["value"].all() and all(frame.equals(frames[0]) for frame in frames)
