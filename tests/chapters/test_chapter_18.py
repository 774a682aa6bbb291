"""Chapter 18's visible functions, against hand values and the library."""

import numpy as np
import pytest
from scipy.stats import sem

import nclib
from nclib.theory import exact_error
from tests.support.chapters import functions, verdict_after

chapter = functions("18")
MODEL = nclib.TwoCostModel(1, 1, sigma_e=0.3, sigma_c=0.5)


def distance(left, right):
    """In standard errors; for a matrix, that of its worst entry."""
    return np.max(np.abs(left.mean(axis=0) - right) / sem(left))


@pytest.mark.parametrize(
    "right, verdicts",
    [(1.5, ["fails", "holds"]), (2.1, ["holds", "holds"]), (2.5, ["holds", "fails"])],
)
def test_both_ways_can_fail_on_either_side(right, verdicts):
    values = np.tile([1.0, 3.0], 50)  # mean 2, standard error 0.1
    assert [way.verdict for way in chapter.both_ways(values, right)] == verdicts


def test_inverse_wishart_has_its_mean_and_no_neighbour_s():
    left, right = chapter.inverse_wishart(14, 3, 5000, np.random.default_rng(0))
    assert right == pytest.approx(np.eye(3) / 10)
    assert distance(left, right) < 4
    assert min(distance(left, np.eye(3) / x) for x in (9, 11)) > 5


def test_three_terms_by_hand():
    assert chapter.three_terms(np.eye(1), [0], 11, 7, 1, 1) == pytest.approx((5, 1, 1.2))
    assert chapter.unexplained(np.ones((6, 6)), [4, 4], 2) == pytest.approx(6 * 4 / (2 + 4))


@pytest.mark.parametrize("J", [[0, 3], [1, 1, 4]])
def test_both_sides_of_the_theorem_are_the_library_s_exact_error(J):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(5, 5)) * [3, 1, 1, 0.5, 0.1]
    left, right = chapter.gaussian_rows(root.T @ root, J, 20, 12, 0.5, 0.3, 20_000, rng)
    assert right == pytest.approx(exact_error(root.T @ root, J, MODEL, m=20, s=12))
    assert distance(left, right) < 4
    assert distance(left, 1.03 * right) > 5


def test_least_squares_with_every_row_and_no_noise_is_a_projection():
    A = np.array([[1.0, 1], [1, 0], [1, -4]])  # the second column has mean -1
    found = chapter.least_squares(A, [0], 3, 0, 0, np.random.default_rng(0))
    assert found == pytest.approx(4 + 1 + 9)


def test_low_rank_rows_by_hand_and_for_a_strong_signal():
    rng = np.random.default_rng(0)
    left, right = chapter.low_rank_rows([4, 12], 5, 5, 2, 3, rng)
    assert left == pytest.approx([2 + 3] * 3) and right == pytest.approx(8)
    left, right = chapter.low_rank_rows([1e6, 1e6], 20, 11, 2, 3000, rng)
    assert right == pytest.approx(4 * 2 * 17 / 8) and distance(left, right) < 4


@pytest.mark.parametrize(("m", "s"), [(3, 3), (9, 3), (9, 10)])
def test_exact_error_states_its_condition(m, s):
    with pytest.raises(ValueError, match=r"needs d \+ 2 <= s <= m.* d = 2"):
        exact_error(np.eye(3), [0, 1], MODEL, m=m, s=s)


def test_exact_error_accepts_the_edge_of_its_condition():
    t = 2 * 0.2 + 1  # each bought column keeps 0.25 / 1.25 of its variance
    assert exact_error(np.eye(3), [0, 1], MODEL, m=4, s=4) == pytest.approx(2 * t + 0.54)


@pytest.mark.parametrize(
    "old, new",
    [
        ("(m - d) * t,", "0,"),
        ("(m - d) * t,", "m * t,"),
        ("d * noise,", "0,"),
        ("d * noise,", "(d + 1) * noise,"),
        ("(m - s) * d /", "0 /"),
        ("(m - s) * d /", "m * d /"),
        ("(s - d - 1) * (t", "(s - d) * (t"),
        ("(t + noise)", "t"),
        ("(t + noise)", "noise"),
        ("np.eye(d) / (s - d - 1)", "np.eye(d) / (s - d)"),
        ("np.eye(d) / (s - d - 1)", "np.eye(d) / (s - d - 2)"),
        ("(d - r - 1)", "(d - r)"),
        ("(n - r - 1)", "(n - d)"),
        ("sigma_c**2 * r *", "sigma_c * r *"),
    ],
)
def test_a_false_variant_is_caught(old, new):
    assert verdict_after("18", "exact-error", (old, new))["verdict"] == "fails"


def test_the_true_formulas_pass_the_same_run():
    row = verdict_after("18", "exact-error")
    assert row["verdict"] == "holds" and row["catches"] < 1.2
