"""Chapter 14's visible formulas, on cases with known answers."""

import numpy as np
import pytest

import nclib
from tests.support.chapters import functions

chapter = functions("14")
MODEL = nclib.TwoCostModel(entry_cost=1, column_cost=60, sigma_e=0.1, sigma_c=0.3)


def test_the_full_formula_gives_the_value_worked_by_hand():
    noiseless = nclib.TwoCostModel(1, 1, sigma_e=0, sigma_c=0)
    assert chapter.full_formula((2, 2), [1, 1], noiseless, 1, 1, 0.5) == pytest.approx(
        5 / 3
    )


@pytest.mark.parametrize("ridge", [1e-6, 0.3, 100])
@pytest.mark.parametrize(
    "shape, d, s",
    [
        ((500, 100), 20, 48),
        ((500, 100), 70, 18),
        ((20, 100), 60, 90),
        ((7200, 100), 9, 700),
    ],
)
def test_the_full_formula_is_the_one_that_plan_minimises(shape, d, s, ridge):
    case = shape, [160, 120, 5], MODEL, d, s, ridge
    assert chapter.full_formula(*case) == pytest.approx(nclib.predicted_error(*case), 1e-4)


def test_an_overwhelming_ridge_predicts_the_error_of_the_zero_matrix():
    error = chapter.full_formula((50, 40), [30, 40], MODEL, 10, 10, 1e7)
    assert error == pytest.approx(30**2 + 40**2, 1e-3)


def test_the_blackboard_formula_by_hand():
    # t = 4 * 1 * 3 / 2 = 6, and a row's noise is 5 * 9 = 45.
    model = nclib.TwoCostModel(1, 1, sigma_e=3, sigma_c=2)
    expected = 6 * 6 + 4 * 45 + 3 * (4 / 2) * (6 + 45)
    assert chapter.blackboard((10, 5), 1, model, 4, 7) == pytest.approx(expected)


def test_the_two_formulas_meet_where_both_apply():
    """No ridge, a strong signal, and large samples that are a small part of the matrix."""
    shape, d, s = (50_000, 5_000), 200, 600
    full = chapter.full_formula(shape, np.full(3, 1e5), MODEL, d, s, 1e-6)
    assert full == pytest.approx(chapter.blackboard(shape, 3, MODEL, d, s), 0.02)
