"""Chapter 18's visible functions, against hand values and the library."""

import numpy as np
import pytest

import nclib
from nclib.theory import exact_error
from tests.support.chapters import functions

chapter = functions("18")
MODEL = nclib.TwoCostModel(1, 1, sigma_e=0.3, sigma_c=0.5)


def test_distance_counts_standard_errors_on_either_side():
    values = np.array([1.0, 3.0])  # mean 2, standard error 1
    assert chapter.distance(values, 5) == pytest.approx(3)
    assert chapter.distance(values, -2) == pytest.approx(4)
    assert chapter.distance(np.c_[values, values], np.array([2, 9])) == pytest.approx(7)


def test_inverse_wishart_has_its_mean_and_no_neighbour_s():
    left, right = chapter.inverse_wishart(14, 3, 5000, np.random.default_rng(0))
    assert right == pytest.approx(np.eye(3) / 10)
    assert chapter.distance(left, right) < 4
    assert min(chapter.distance(left, np.eye(3) / x) for x in (9, 11)) > 5


def test_three_terms_by_hand():
    assert chapter.three_terms(np.eye(1), [0], 11, 7, 1, 1) == pytest.approx((5, 1, 1.2))
    assert chapter.unexplained(np.ones((6, 6)), [4, 4], 2) == pytest.approx(6 * 4 / (2 + 4))


@pytest.mark.parametrize("J", [[0, 3], [1, 1, 4]])
def test_both_sides_of_the_theorem_are_the_library_s_exact_error(J):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(5, 5)) * [3, 1, 1, 0.5, 0.1]
    left, right = chapter.gaussian_rows(root.T @ root, J, 20, 12, 0.5, 0.3, 20_000, rng)
    assert right == pytest.approx(exact_error(root.T @ root, J, MODEL, m=20, s=12))
    assert chapter.distance(left, right) < 4
    assert chapter.distance(left, 1.03 * right) > 5


def test_least_squares_with_every_row_and_no_noise_is_a_projection():
    A = np.array([[1.0, 1], [1, 0], [1, -4]])  # the second column has mean -1
    found = chapter.least_squares(A, [0], 3, 0, 0, np.random.default_rng(0))
    assert found == pytest.approx(4 + 1 + 9)


def test_low_rank_rows_by_hand_and_for_a_strong_signal():
    rng = np.random.default_rng(0)
    left, right = chapter.low_rank_rows([4, 12], 5, 5, 2, 3, rng)
    assert left == pytest.approx([2 + 3] * 3) and right == pytest.approx(8)
    left, right = chapter.low_rank_rows([1e6, 1e6], 20, 11, 2, 3000, rng)
    assert right == pytest.approx(4 * 2 * 17 / 8) and chapter.distance(left, right) < 4


@pytest.mark.parametrize(("m", "s"), [(3, 3), (9, 3), (9, 10)])
def test_exact_error_states_its_condition(m, s):
    with pytest.raises(ValueError, match=r"needs d \+ 2 <= s <= m.* d = 2"):
        exact_error(np.eye(3), [0, 1], MODEL, m=m, s=s)


def test_exact_error_accepts_the_edge_of_its_condition():
    t = 2 * 0.2 + 1  # each bought column keeps 0.25 / 1.25 of its variance
    assert exact_error(np.eye(3), [0, 1], MODEL, m=4, s=4) == pytest.approx(2 * t + 0.54)
