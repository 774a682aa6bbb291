"""The inequality that chapter 20 gives a student to refute is chapter 6's, as printed."""

import numpy as np
import pytest

from tests.support.chapters import functions

six, twenty = functions("06"), functions("20")
PRINTED = +1


def test_the_case_by_hand():
    sides = twenty.corollary_sides(1, 1, 0, 0, 0.1)
    assert sides == pytest.approx((0.25, 0.55), abs=0.005)
    assert twenty.corollary_ratio(np.zeros(4)) == pytest.approx(0.45, abs=0.005)


def test_the_sides_are_those_of_corollary_1():
    rng = np.random.default_rng(0)
    for _ in range(20):
        stretch, ridge = rng.uniform(0.9, 1.1), rng.lognormal()
        outside, noise = rng.normal(size=2)
        S, A = np.sqrt([[stretch], [1]]), np.array([[1], [outside]])
        case = np.eye(2, 1), S, A, np.array([[noise]]), ridge, 0.1, PRINTED
        sides = twenty.corollary_sides(stretch, ridge, outside, noise, 0.1)
        assert six.corollary_1(*case) == pytest.approx((*sides, True))
