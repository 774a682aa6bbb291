"""Chapter 17's visible functions, against hand values, brute force and the library."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pytest

import nclib
from nclib.theory import PracticalGuarantee
from tests.support.chapters import functions, verdict_after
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
    sides = chapter.few_rows(ONES, ONES, HALVES, 1, 4, 1)
    assert sides == pytest.approx((10 / 9, 11 / 4, True))
    # Noise alone, with omega = 4/17: the fit is 8/9 of the mean of 17 draws.
    sides = chapter.few_rows(np.zeros((2, 3)), ONES, HALVES, 17, 1 / 4, 2)
    assert sides == pytest.approx((6 * (8 / 9) ** 2 * 4 / 17, 6 * 4 * 4 / 17, True))
    # A second direction, far below the ridge, costs its share of the tail and not a rank.
    C = np.diag([1, 0.1])
    right = chapter.few_rows(np.zeros((2, 1)), C, HALVES, 100, 0.04, 1)[1]
    assert right == pytest.approx(2 * 9 / 200 * (1 + 0.01 / 0.16))


def test_a_case_sits_on_the_edge_of_both_hypotheses():
    C = np.array([[1.0], [0.0]])
    # The row has p = 1/4 and the ridge is 8, so a draw of it moves the fit by a third.
    sides = chapter.rows_case(C, C, np.array([0, 1]), s=1, sigma_e=0)
    assert sides == pytest.approx((3 / 4 + 1 / 9, 9 / 5, True))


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
    sides = chapter.practical_guarantee(ONES, 16, 16, 1, 1, 0, 0, 0, rng)
    assert sides == pytest.approx((0.08, 27 / 32, True))
    assert not chapter.practical_guarantee(ONES, 16, 16, 0.9, 1, 0, 0, 0, rng)[2]


@pytest.mark.parametrize(
    ("s", "omega"), [(8, 1 / 8), (90, 1 / 20 + 18 / 288), (900, 1 / 50)]
)
def test_each_form_of_omega_by_hand(s, omega):
    b, zeta = chapter.promise(2, 3, 4, s, 3, 1, 12, 4, 10, delta=2 / np.e**2)
    assert b == pytest.approx(5 + 4)
    assert zeta == pytest.approx(9 / 4 * (1 + s / 8) * (12 * 81 / s + 12) + 600 * omega)


def test_repeating_the_columns_scales_both_sides():
    A = np.array([[1.0, 1.0], [1.0, -1.0], [0.5, 0.0]])

    def runs(copies):
        wide, tail = np.tile(A, copies), copies * np.linalg.svdvals(A)[1] ** 2
        run = partial(chapter.practical_guarantee, wide, 3, 9, 1, 1, tail, 0.2, 2)
        return np.array([run(rng)[:2] for _ in range(1000)]) / copies

    rng = np.random.default_rng(0)
    left, right = (runs(1) - runs(5)).T
    assert near(left, 0) and right == pytest.approx(0)


@pytest.mark.parametrize("s", [2, 7])
def test_a_run_is_the_same_by_either_system(s):
    rng, p = np.random.default_rng(0), np.array([0.2, 0.3, 0.5])
    A, C = rng.normal(size=(3, 2)), rng.normal(size=(3, 4))
    St = (np.eye(3) / np.sqrt(s * p))[np.random.default_rng(1).choice(3, s, p=p)]
    X = np.linalg.pinv(np.vstack([St @ C, 2 * np.eye(4)]))[:, :s] @ St @ A
    found = chapter.one_run(A, C, p, s, 4, 0, np.random.default_rng(1))
    assert found == pytest.approx(np.sum((A - C @ X) ** 2))


FALSE_VARIANTS = {
    "no tail": ("b**2 / s + tail)", "b**2 / s)"),
    "no 1 + s/2d": ("(1 + s / (2 * d)) * ", ""),
    "no 1 in 1 + s/2d": ("(1 + s / (2 * d))", "(s / (2 * d))"),
    "1 for k": ("2 * k * m", "2 * m"),
    "a for b": ("n * b**2 / s", "n * a**2 / s"),
    "no noise": ("signal + omega * m * n * sigma_e**2", "signal"),
    "1/32 for 1/8": ("minimum(1 / 8,", "minimum(1 / 32,"),
    "omega: 1 for d": ("minimum(d / s,", "minimum(1 / s,"),
    "omega: 1 for k": ("k / s + beyond_rank", "1 / s + beyond_rank"),
    "omega: no tail": ("sigma_c**2 + tail / (m * n)", "sigma_c**2"),
    "omega: no sigma_c": ("sigma_c**2 + tail / (m * n)", "tail / (m * n)"),
    "a smaller ridge": ("4 * m * d * b**2 / s", "m * d * b**2 / s / 25"),
    "b: no m": ("np.log(m / delta)", "np.log(1 / delta)"),
    "b: no delta": ("np.log(m / delta)", "np.log(m)"),
    "b: no sigma_c under the root": ("np.sqrt(a**2 + sigma_c**2)", "a"),
    "rows: no residual": ("fitted = np.sum((A - C @ K) ** 2) + ", "fitted = "),
    "rows: no penalty": (" + ridge / 2 * np.sum(K**2)", ""),
    "rows: 1 for 9/4": ("9 / 4 * fitted", "fitted"),
    "rows: no noise": ("fitted + omega * m * n * sigma_e**2", "fitted"),
    "rows: half the first omega": ("(2 * s * ridge)", "(4 * s * ridge)"),
    "rows: no k": ("min(k + squares", "min(squares"),
    "rows: no tail": ("k + squares[k:].sum() / (4 * ridge)", "k"),
    "rows: a smaller ridge": ("return 2 / s *", "return 0.1 / s *"),
    "rows: a rarer row": ("return 1 / (2 * m)", "return 1 / (4 * m)"),
    "columns: no xi": ("(xi + np.sum(A**2", "(np.sum(A**2"),
    "columns: no a": ("(xi + np.sum(A**2, axis=0).max())", "xi"),
    "columns: 1 for k": ("k * n / (d + 1)", "n / (d + 1)"),
    "columns: no tail": (" + tail / xi", ""),
}


@pytest.mark.parametrize("name", FALSE_VARIANTS)
def test_a_false_variant_is_caught(name):
    row = verdict_after("17", "practical-guarantee", FALSE_VARIANTS[name])
    assert row["verdict"] == "fails"


def test_the_verdict_would_catch_a_small_factor():
    row = verdict_after("17", "practical-guarantee")
    assert row["verdict"] == "holds" and row["catches"] < 2.5


@pytest.mark.parametrize(("d", "s"), [(30, 7), (30, 200), (3, 5000)])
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
    ours = [chapter.practical_guarantee(A, 3, 60, 1, 1, 0, 0.1, 2, rng)[0] for _ in runs]
    assert near(np.subtract(runs, ours), 0)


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
    s = 1e9
    for _ in range(20):  # omega depends on s, but so little that this soon settles
        omega = np.minimum(1 / 8, 4.5 * np.minimum(d / s, 2 / s + sigma_c**2 / 16 / b**2))
        room = ((1 / 4 - delta) / 2 - 0.01 * omega) / (9 * b**2) - 1 / (2 * d)  # for 1/s
        s = 1 / np.maximum(room, 1e-9)
    least = price(d, np.ceil(s)).min()
    assert least <= found[2] * (1 + 1e-3) and found[2] <= 1.01 * least
