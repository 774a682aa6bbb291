"""The practical guarantee, the exact error and the floors, against brute force."""

from itertools import product

import numpy as np
import pytest

import nclib
from nclib.beyond.bounds.lower import worth
from nclib.experiments import noisy_cur_ablated
from nclib.theory import (
    PracticalGuarantee,
    Trial,
    exact_error,
    least_error,
    least_error_given_v,
    worst_case,
)

MODEL = nclib.TwoCostModel(entry_cost=1, column_cost=4, sigma_e=0.3, sigma_c=0.5)


def near(samples, mean):
    return abs(np.mean(samples) - mean) < 4 * np.std(samples) / np.sqrt(len(samples))


def test_guarantee_speaks_for_a_fifth_of_the_price():
    model = nclib.TwoCostModel(1, 600, sigma_e=0.1, sigma_c=0.5)
    promise = PracticalGuarantee((3000, 1000), model, d=500, s=300, largest=1, rank=2)
    assert model.rows_left((3000, 1000), 3000 * 1000 / 5, promise.d) == promise.s
    assert promise.bound(0.8) < 3000 * 1000 / 3


@pytest.mark.parametrize("seed", range(20))
def test_guarantee_bounds_the_mean_over_every_sample(seed):
    rng = np.random.default_rng(seed)
    (m, n), (d, s), k = (3, 3), rng.integers(1, 4, 2), rng.integers(3)
    A = rng.uniform(-1, 1, (m, n)) * (rng.random((m, n)) < 0.7) + 1e-3
    tail = np.sum(np.linalg.svd(A, compute_uv=False)[k:] ** 2)
    model = nclib.TwoCostModel(1, 1, sigma_e=10 ** rng.uniform(-2, 2), sigma_c=0)
    promise = PracticalGuarantee((m, n), model, d, s, np.abs(A).max(), k, tail)
    rows, mean = np.array(list(product(range(m), repeat=s))), 0
    for columns in product(range(n), repeat=d):
        C = A[:, columns]
        leverage = np.diag(C @ np.linalg.pinv(C))
        p = leverage / leverage.sum() / 2 + 1 / (2 * m)
        weighted = (C[rows] / (s * p[rows, None])).mT
        gain = C @ np.linalg.solve(weighted @ C[rows] + promise.ridge * np.eye(d), weighted)
        errors = np.sum((A - gain @ A[rows]) ** 2, axis=(1, 2))
        errors += n * model.sigma_e**2 * np.sum(gain**2, axis=(1, 2))
        mean += p[rows].prod(axis=1) @ errors / n**d
    assert mean <= promise.mean_bound


@pytest.mark.parametrize(("d", "s"), [(1, 1), (1, 3), (3, 1), (2, 2)])
@pytest.mark.parametrize(("slip", "expected"), [(1, "holds"), (1000, "fails")])
def test_search_breaks_the_guarantee_only_with_too_small_a_ridge(d, s, slip, expected):
    """It chooses a 4 x 2 matrix and both noise levels. Only the column noise is drawn."""
    m, n, rng = 4, 2, np.random.default_rng(0)
    columns, rows = (
        np.array(list(product(range(x), repeat=y))) for x, y in ((n, d), (m, s))
    )
    noise = rng.normal(size=(20, len(columns), m, d))

    def trial(x):
        A, model = x[:8].reshape(m, n), nclib.TwoCostModel(1, 1, *np.exp(2 * x[8:]))
        tail = np.linalg.svd(A, compute_uv=False)[1] ** 2
        promise = PracticalGuarantee((m, n), model, d, s, np.abs(A).max(), 1, tail, 0.5)
        C = (A.T[columns].mT + model.sigma_c * noise).reshape(-1, m, d)
        p = np.sum(np.linalg.qr(C)[0] ** 2, axis=2) / (2 * d) + 1 / (2 * m)
        weighted = (C[:, rows] / (s * p[:, rows, None])).mT
        gram = weighted @ C[:, rows] + promise.ridge / slip * np.eye(d)
        gain = C[:, None] @ np.linalg.solve(gram, weighted)
        errors = np.sum((A - gain @ A[rows]) ** 2, axis=(2, 3))
        errors += n * model.sigma_e**2 * np.sum(gain**2, axis=(2, 3))
        good = np.mean(C**2, axis=2).max(axis=1) <= promise.row_size**2
        means = np.sum(p[:, rows].prod(axis=2) * errors, axis=1)
        return Trial(np.mean(good * means), promise.mean_bound)

    found = worst_case(trial, 10, starts=3, steps=100, rng=rng)
    assert found.verdict == expected


def test_guarantee_is_within_a_small_factor_on_a_stripe():
    A = np.outer(np.arange(100) < 20, np.ones(10))
    model, rng = nclib.TwoCostModel(1, 1, 0.01, 0.02), np.random.default_rng(0)
    promise = PracticalGuarantee(A.shape, model, d=60, s=15, largest=1, rank=1)
    oracles = (nclib.Oracle(A, model, 210, rng=rng) for _ in range(40))
    fits = [nclib.noisy_cur(one, 60, ridge=promise.ridge, rng=rng) for one in oracles]
    mean = np.mean([fit.squared_error(A) for fit in fits])
    assert promise.mean_bound / 5 < mean < promise.mean_bound


def test_little_entry_noise_gets_through_with_fewer_rows_than_columns():
    A, model = np.ones((30, 20)), nclib.TwoCostModel(1, 1, sigma_e=1000, sigma_c=0.001)
    promise = PracticalGuarantee(A.shape, model, d=200, s=100, largest=1, rank=1)
    assert promise.mean_bound / (A.size * 1000**2) == pytest.approx(9 / 200, rel=1e-3)
    rng = np.random.default_rng(0)
    oracles = (nclib.Oracle(A, model, 200 + 100 * 20, rng=rng) for _ in range(40))
    fits = [nclib.noisy_cur(one, 200, ridge=promise.ridge, rng=rng) for one in oracles]
    mean = np.mean([fit.squared_error(A) for fit in fits])
    assert promise.mean_bound / 6 < mean < promise.mean_bound


def test_long_rows_are_as_rare_as_promised():
    promise = PracticalGuarantee((20, 5), MODEL, d=8, s=4, largest=0.2, rank=1, delta=0.3)
    C = np.random.default_rng(0).normal(0.2, MODEL.sigma_c, (2000, 20, 8))
    longest = np.sum(C**2, axis=2).max(axis=1)
    assert 0 < np.mean(longest * 2 * 20 > promise.s * promise.ridge / 2) < promise.delta


def test_exact_error_is_the_mean_of_the_library_s_runs():
    rng = np.random.default_rng(0)
    root, ratios = rng.normal(size=(5, 5)) * [3, 1, 1, 0.5, 0.1], []
    for _ in range(1000):
        A = rng.normal(size=(14, 5)) @ root
        oracle = nclib.Oracle(A, MODEL, 3 * 4 + 11 * 5, rng=rng)
        fit = noisy_cur_ablated(oracle, 3, rows="distinct", ridge=0, rng=rng)
        formula = exact_error(root.T @ root, fit.chosen["columns"], MODEL, m=14, s=11)
        ratios.append(fit.squared_error(A) / formula)
    assert near(ratios, 1)


def test_exact_error_of_constant_rows():
    t, noise = 6 * 0.25 / (2 + 0.25), 6 * 0.09
    expected = 48 * t + 2 * noise + 40 * 2 / 7 * (t + noise)
    for columns in ([0, 1], [4, 4]):
        found = exact_error(np.ones((6, 6)), columns, MODEL, m=50, s=10)
        assert found == pytest.approx(expected)


def test_floor_given_v_is_reached_by_an_even_purchase():
    V = np.array([[1, 1], [1, -1], [1, 1], [1, -1]]) / 2
    m, variance = 30, 2.0  # at this height, columns are the better buy
    J = np.eye(2) / variance + V[:2].T @ V[:2] / MODEL.sigma_c**2
    floor = least_error_given_v((m, 4), 2, 2 * m * variance, MODEL, budget=8, beta=1)
    assert floor == pytest.approx(m * np.trace(np.linalg.inv(J)))


def test_floor_has_the_mean_worth_for_blind_strategies_and_less_for_others():
    rng = np.random.default_rng(0)
    draws = [worth(rng.normal(size=(7, 2)), rng.normal(size=(4, 2))) for _ in range(3000)]
    precision = 10 / MODEL.sigma_e**2

    def gain(aimed):
        floor = least_error((7, 4), 2, 5.0, MODEL, 10, aimed=aimed, rng=1)
        return (1 / floor - 1 / 5) * 7 * 4 * 11 * 2 / precision

    assert near(np.mean(draws, axis=(1, 2)), gain(False))
    assert gain(True) == pytest.approx(np.mean(np.max(draws, axis=(1, 2))), rel=0.1)


@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (2, 2), (7, 4)])
def test_floor_for_all_is_steady_and_never_above_the_blind_one(shape):
    floors = np.array([least_error(shape, 1, 5.0, MODEL, 10, rng=x) for x in range(20)])
    assert floors.max() <= least_error(shape, 1, 5.0, MODEL, 10, aimed=False)
    assert floors.std() < 0.05 * floors.mean()


def test_aiming_beats_the_blind_floor_and_not_the_other():
    """Rank 1: survey every entry, then buy the largest column and row many times."""
    (m, n), rng, errors = (200, 20), np.random.default_rng(0), []
    model = nclib.TwoCostModel(1, m, sigma_e=1, sigma_c=1)
    budget = m * n + 60 * m + 100 * n
    for _ in range(60):
        A = np.outer(rng.normal(size=m), rng.normal(size=n))
        oracle = nclib.Oracle(A, model, budget, rng=rng)
        U, _, Vt = np.linalg.svd(oracle.columns(np.arange(n)), full_matrices=False)
        i, j = np.abs(U[:, 0]).argmax(), np.abs(Vt[0]).argmax()
        column, row = oracle.columns([j] * 60).mean(1), oracle.rows([i] * 100).mean(0)
        errors.append(np.sum((A - np.outer(column, row) / row[j]) ** 2))
    lower, blind = (
        least_error((m, n), 1, m * n, model, budget, aimed=x, rng=0) for x in (True, False)
    )
    assert lower < np.mean(errors) < blind / 1.5


def test_identities_behind_the_floor_hold_for_a_strategy_that_aims():
    """It looks at every entry, and then thrice more at the one that seemed largest."""
    rng, (runs, m, n, r) = np.random.default_rng(0), (20_000, 4, 3, 2)
    Phi, Psi = rng.normal(size=(runs, m, r)), rng.normal(size=(runs, n, r))
    A, first = Phi @ Psi.mT, rng.normal(size=(runs, m, n))
    size = np.abs(A + first)
    again = 3 * (size == size.max(axis=(1, 2), keepdims=True))
    D = first + np.sqrt(again) * rng.normal(size=A.shape)
    Z = (m * D @ Psi @ Psi.mT + n * Phi @ Phi.mT @ D) / (m + n)
    estimate = np.tanh(A + D / (1 + again))
    assert near(np.sum(estimate * (A - Z), axis=(1, 2)), 0)
    bought = [np.sum((1 + w) * worth(*pair)) for w, *pair in zip(again, Phi, Psi)]
    assert near(np.sum(Z**2, axis=(1, 2)) - np.array(bought) * m * n * r / (m + n), 0)


def test_floors_at_the_extremes():
    clean = nclib.TwoCostModel(1, 1, sigma_e=0, sigma_c=1)
    assert least_error((5, 5), 1, 3.0, clean, budget=0, rng=0) == 3
    assert least_error((5, 5), 1, 3.0, clean, budget=1, rng=0) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PracticalGuarantee((9, 9), MODEL, 0, 1, 1, 1), "d=0"),
        (lambda: PracticalGuarantee((9, 9), MODEL, 1, 1, 1, 10), "rank=10"),
        (lambda: PracticalGuarantee((9, 9), MODEL, 1, 1, 1, 1, delta=1), "delta=1"),
        (lambda: PracticalGuarantee((9, 9), MODEL, 1, 1, 1, 1).bound(0.99), "below 1 - "),
        (lambda: exact_error(np.eye(3), [0, 1], MODEL, m=9, s=3), "s=3"),
        (lambda: exact_error(np.eye(3), [3], MODEL, m=9, s=5), "column=3"),
        (lambda: exact_error(-np.eye(3), [0], MODEL, m=9, s=5), "semidefinite"),
        (lambda: exact_error(np.ones((3, 2)), [0], MODEL, m=9, s=5), "square"),
        (
            lambda: exact_error(
                np.eye(3), [0, 0], nclib.TwoCostModel(1, 1, 0, 0), m=9, s=5
            ),
            "dependent",
        ),
        (lambda: least_error((4, 3), 4, 1, MODEL, 1), "rank=4"),
        (lambda: least_error_given_v((4, 3), 1, 1, MODEL, 1, beta=0.5), "beta=0.5"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
