"""A copy is not a repeat, and a stuck instrument is not a precise one."""

import numpy as np
import pytest

from nclib import InstrumentWarning, Measurements, TwoCostModel, complete
from tests.nclib.beyond.bayes.test_far_out import error, rank
from tests.nclib.beyond.bayes.test_faults import coverage, noted

MODEL = TwoCostModel(1, 10, 0.05, 0.3)


def screened(rng, digits=15):
    A = 5 + rank(2, rng.integers(25, 45), 20, rng)
    measured, Y = Measurements(A.shape, MODEL), rng.normal(A, 0.3).round(digits)
    measured.add_columns(range(20), Y)
    return A, Y, measured


def scattered(rng):
    A = 5 + rank(2, 40, 20, rng)
    i, j = rng.permutation(np.argwhere(rng.random(A.shape) < 0.45)).T
    measured = Measurements(A.shape, MODEL)
    measured.add_entries(i, j, rng.normal(A[i, j], 0.05))
    return A, measured


@pytest.mark.parametrize("seed", range(8))
def test_a_pasted_copy_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    A, Y, measured = screened(rng, rng.choice([1, 2, 15]))
    before, j = complete(measured, rng=0), rng.choice(20, rng.integers(1, 20))
    if seed % 2:
        measured.add_columns(j, Y[:, j])
    else:
        i = rng.permutation(len(A))[:12]
        measured.add_entries(i, j[0] + 0 * i, Y[i, j[0]])
    after, said = noted(complete, measured, rng=0)
    assert "taken for a copy" in said
    assert (after.to_dense() == before.to_dense()).all()
    assert (after.std() == before.std()).all()


def test_a_copy_with_fewer_digits_does_not_make_the_columns_precise():
    A, Y, measured = screened(np.random.default_rng(0))
    measured.add_columns([2, 3], Y[:, 2:4].round(1))
    fit = complete(measured, rng=0)
    assert fit.chosen["sigma_c"] > 0.27 and coverage(fit, A) > 0.85


def test_a_copy_does_not_confirm_a_slip():
    A, measured = scattered(np.random.default_rng(0))
    measured.add_entries([10] * 2, [19] * 2, [512.37] * 2)
    fit = complete(measured, rng=0)
    assert fit.chosen["suspects"] == [(10, 19)]
    assert abs(fit.to_dense() - A)[10, 19] < 1.645 * fit.std()[10, 19]


def test_honest_ties_of_a_coarse_scale_are_repeats():
    rng = np.random.default_rng(0)
    A, _, measured = screened(rng, 0)
    measured.add_columns(range(20), rng.normal(A, 0.3).round())
    said = noted(complete, measured, rng=0)[1]
    assert "copy" not in said and "stuck" not in said


def test_noise_that_was_overstated_is_still_found():
    rng = np.random.default_rng(0)
    A, measured = rank(2, 40, 20, rng), Measurements((40, 20), MODEL)
    j = np.r_[:20, :5]
    measured.add_columns(j, rng.normal(A[:, j], 0.03))
    assert complete(measured, rng=0).chosen["sigma_c"] == pytest.approx(0.03, rel=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_stuck_columns_that_entries_contradict_change_nothing(seed):
    rng = np.random.default_rng(seed)
    A, measured = scattered(rng)
    before, j = complete(measured, rng=0), rng.permutation(20)[: rng.integers(1, 15)]
    measured.add_columns(j, np.full((40, len(j)), rng.choice([0, 5, 9999])))
    after, said = noted(complete, measured, rng=0)
    assert "stuck" in said and (after.to_dense() == before.to_dense()).all()


@pytest.mark.parametrize("seed", range(6))
def test_stuck_readings_that_nothing_tests_keep_their_cells_and_no_more(seed):
    rng = np.random.default_rng(seed)
    A, measured = scattered(rng)
    before, others, value = complete(measured, rng=0), np.ones(A.shape, bool), seed * 2.0
    unread = np.setdiff1d(
        np.arange(800), measured.batches[0].i * 20 + measured.batches[0].j
    )
    i, j = np.divmod(rng.permutation(unread)[: rng.integers(6, 200)], 20)
    measured.add_entries(i, j, np.full(len(i), value))
    others[i, j] = False
    with pytest.warns(InstrumentWarning, match="may be stuck"):
        after = complete(measured, rng=0)
    assert after.to_dense()[i, j] == pytest.approx(value, abs=1e-9)
    assert coverage(after, A) > 0.85
    assert error(after, A, others) < 1.2 * error(before, A, others)


def test_a_ceiling_is_not_a_stuck_instrument():
    rng = np.random.default_rng(0)
    Y = np.minimum(rng.normal(7.5 + rank(1, 80, 12, rng) + np.linspace(-2, 2, 12), 0.3), 8)
    assert "stuck" not in noted(complete, Measurements.from_table(Y, MODEL), rng=0)[1]


def test_nor_is_a_plateau_that_the_doses_rise_to():
    rng = np.random.default_rng(0)
    A = 110 / (1 + np.exp(rng.normal(5, 0.3, (24, 1)) - np.arange(14)))
    measured = Measurements(A.shape, TwoCostModel(1, 10, 0.5, 2))
    measured.add_columns(range(14), np.minimum(rng.normal(A, 2), 100))
    fit, said = noted(complete, measured, rng=0)
    assert "stuck" not in said and fit.std().max() < 2.5


def test_entries_may_be_written_with_fewer_digits_than_columns():
    rng = np.random.default_rng(0)
    A, _, measured = screened(rng)
    i, j = np.tile(np.arange(20), (2, 3))
    measured.add_entries(i, j, rng.normal(A[i, j], 0.05).round(1))
    assert "copy" not in noted(complete, measured, rng=0)[1]
