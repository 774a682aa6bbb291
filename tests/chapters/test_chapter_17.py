"""Chapter 17's visible functions, against hand values, brute force and the library."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import nclib
from nclib.theory import PracticalGuarantee, worst_case
from tests.support.chapters import functions
from tests.support.theorem_1 import Guarantee, MatrixFacts

chapter = functions("17")
ONES, HALVES = np.ones((2, 1)), np.array([0.5, 0.5])
M, N = 3000, 1000
SIGNS = MatrixFacts(M, N, 2, beta=1, kappa=1, sigma_r=np.sqrt(M * N / 2), c=1, energy=M * N)


def near(samples, mean):
    return abs(np.mean(samples) - mean) < 4 * np.std(samples) / np.sqrt(len(samples))


def price(d, s):
    return (d * M / 5 + s * N) / (M * N)


def test_rows_lemma_by_hand():
    assert chapter.few_rows(ONES, ONES, HALVES, 1, 4, 1) == pytest.approx((10 / 9, 4, True))
    # Noise alone, with omega = 9/36: the fit is 2/3 of the mean of 17 draws.
    sides = chapter.few_rows(np.zeros((2, 3)), ONES, HALVES, 17, 1, 2)
    assert sides == pytest.approx((6 * (4 / 9) * 4 / 17, 6 * 4 / 4, True))


def test_rows_lemma_notices_each_missing_hypothesis():
    assert not chapter.few_rows(ONES, ONES, HALVES, 1, 3.99, 1)[2]
    assert not chapter.few_rows(ONES, ONES, np.array([0.24, 0.76]), 1, 100, 1)[2]


def test_listing_counts_agrees_with_listing_ordered_samples_and_with_runs():
    rng = np.random.default_rng(0)
    A, C, p = rng.normal(size=(3, 4)), rng.normal(size=(3, 2)), np.array([0.2, 0.3, 0.5])
    s, ridge, sigma_e, mean = 4, 0.7, 1.5, 0
    for i in map(list, product(range(3), repeat=s)):
        St = np.eye(3)[i] / np.sqrt(s * p[i, None])
        fit = C @ np.linalg.pinv(np.vstack([St @ C, np.sqrt(ridge) * np.eye(2)]))[:, :s]
        noise = 4 * sigma_e**2 * np.sum(fit**2 / (s * p[i]))
        mean += p[i].prod() * (np.sum((A - fit @ St @ A) ** 2) + noise)
    assert chapter.few_rows(A, C, p, s, ridge, sigma_e)[0] == pytest.approx(mean)
    assert near(
        [chapter.one_run(A, C, p, s, ridge, sigma_e, rng) for _ in range(3000)], mean
    )


def test_noise_term_is_within_a_factor_of_nine_quarters_when_rows_are_many():
    """One row holds all of the column, and is drawn as rarely as the lemma allows."""
    C, p, s = np.array([[1.0], [0.0]]), np.array([0.25, 0.75]), 400
    left, right, valid = chapter.few_rows(np.zeros((2, 1)), C, p, s, 8.001 / s, 1)
    assert valid and left / right == pytest.approx(4 / 9, rel=0.05)


def test_the_search_would_find_a_noise_term_that_is_too_small():
    def too_small(x):
        left, right, valid = chapter.rows_case(x, d=1, s=30)
        return left, right - 3.5 / 31 * 3 * np.exp(2 * x[13]), valid

    assert worst_case(too_small, 14, starts=3, steps=300, rng=0).verdict == "fails"


def test_columns_lemma_by_hand():
    assert chapter.few_columns(np.eye(2), 1, 1, 1) == pytest.approx((1.5, 4))
    # Drawing the long column leaves 6 * 9/15 + 4, and the short one 9 + 6 * 4/10.
    sides = chapter.few_columns(np.diag([3.0, 2.0]), 1, 6, 1)
    assert sides == pytest.approx((9.5, 15 * (1 + 4 / 6)))


def test_columns_lemma_against_a_fit_to_every_ordered_sample():
    A, values = np.random.default_rng(0).normal(size=(2, 3)), []
    for j in product(range(3), repeat=4):
        K = np.linalg.solve(A[:, j].T @ A[:, j] + 0.3 * np.eye(4), A[:, j].T @ A)
        values.append(np.sum((A - A[:, j] @ K) ** 2) + 0.3 * np.sum(K**2))
    right = (0.3 + np.sum(A**2, axis=0).max()) * 2 * 3 / 5
    assert chapter.few_columns(A, 4, 0.3, 2) == pytest.approx((np.mean(values), right))


def test_theorem_by_hand():
    rng = np.random.default_rng(0)
    sides = chapter.practical_guarantee(ONES, 16, 16, 1, 1, 0, 0, 0, 1, rng)
    assert sides == pytest.approx((0.08, 1.125, True))
    assert not chapter.practical_guarantee(ONES, 16, 16, 0.9, 1, 0, 0, 0, 1, rng)[2]
    # b = 5 + 4 sqrt(4/4) = 9, and omega = 36/144.
    found = chapter.promise(2, 3, 4, 71, 3, 1, 7, 4, 10, delta=2 / np.e**2)
    assert found == pytest.approx((9, 4.5 * 75 / 4 * (6 * 81 / 71 + 7) + 600 / 4))


@pytest.mark.parametrize(("d", "s"), [(30, 7), (2, 17), (2, 18), (3, 500)])
def test_the_library_makes_the_same_promise(d, s):
    model = nclib.TwoCostModel(1, 1, sigma_e=3, sigma_c=0.4)
    library = PracticalGuarantee((50, 20), model, d, s, 1.5, 2, tail=6, delta=0.1)
    found = chapter.promise(50, 20, d, s, 1.5, 2, 6, 0.4, 3, 0.1)
    assert found == pytest.approx((library.row_size, library.mean_bound))


def test_the_library_s_bound_tends_to_zero():
    model = nclib.TwoCostModel(1, 1, sigma_e=1, sigma_c=1)
    assert PracticalGuarantee((9, 9), model, 10**6, 10**12, 1, 1).mean_bound < 81 * 1e-4


def test_the_left_side_is_the_library_s_algorithm():
    rng, model = np.random.default_rng(0), nclib.TwoCostModel(1, 1, 2, 0.1)
    A = np.outer(np.arange(30) < 3, np.ones(4))  # a stripe, so that leverage matters
    ridge = PracticalGuarantee(A.shape, model, 3, 60, 1, 1).ridge
    oracles = (nclib.Oracle(A, model, 3 + 60 * 4, rng=rng) for _ in range(1000))
    runs = [nclib.noisy_cur(x, 3, ridge=ridge, rng=rng).squared_error(A) for x in oracles]
    assert near(runs, chapter.practical_guarantee(A, 3, 60, 1, 1, 0, 0.1, 2, 4000, rng)[0])


def keeps_its_promise(g, sharper):
    return (
        all(g.hypotheses.values())
        and g.allowed(repaired=sharper) <= 1 / 4
        and g.bound(repaired=sharper) <= M * N / 2
    )


@pytest.mark.parametrize("sharper", [False, True])
@pytest.mark.parametrize(
    ("sigma_c", "sigma_e", "eps", "delta"),
    [(0.5, 0.1, 0.8, 0.06), (4, 1, 0.5, 0.05), (4, 0.1, 0.5, 0.073), (4, 0.1, 0.5, 0.075)]
    + [(x, 0.1, eps, 0.07) for x in (0.5, 9) for eps in (0.0120, 0.0121)],
)
def test_older_guarantees_are_chapter_7_s(sigma_c, sigma_e, eps, delta, sharper):
    d, s, enough = chapter.older_guarantee(M, N, 2, sigma_c, sigma_e, eps, delta, sharper)
    g = Guarantee(SIGNS, int(d), int(s), sigma_c, sigma_e * sharper, eps, delta)
    assert keeps_its_promise(g, sharper) == enough
    assert not all(replace(g, d=g.d - 1).hypotheses.values())
    assert not keeps_its_promise(replace(g, s=g.s - 1), sharper)


@pytest.mark.parametrize("sigma_c", [1 / 8, 1, 4])
def test_the_least_prices_are_least(sigma_c):
    """Against a much finer search, and for the practical one, every whole number."""
    found = chapter.least_prices(M, N, 2, sigma_c, 0.1)
    delta = np.arange(0.03, 0.076, 0.0001)
    for sharper, eps in enumerate([(0.0115, 0.0125), (0.3, 0.99)]):
        eps = np.linspace(*eps, 2000)[:, None]
        d, s, ok = chapter.older_guarantee(M, N, 2, sigma_c, 0.1, eps, delta, sharper)
        assert found[sharper] == pytest.approx(
            np.where(ok, price(d, s), np.inf).min(), rel=0.015
        )

    d, delta = np.ix_(np.arange(1, 12_000), np.geomspace(1e-5, 0.2, 40))
    b = np.hypot(1, sigma_c) + sigma_c * np.sqrt(2 * np.log(M / delta) / d)
    room = ((1 / 4 - delta) / 2 - 0.01 / 2) / (9 * b**2) - 1 / d  # for 1/s
    least = price(d, np.ceil(1 / room))[room > 0].min()
    assert least <= found[2] * (1 + 1e-3) and found[2] <= 1.01 * least
