"""An instrument that is not as stated is corrected, reported, or at least owned up to."""

import warnings

import numpy as np
import pytest

import nclib
from benchmarks.instruments import FAULTS, Assay, plate
from nclib import InstrumentWarning, Measurements, Oracle, TwoCostModel, complete, suggest

A, MODEL, BUDGET = plate(0)


def noted(call, *arguments, **options):
    """The result, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = call(*arguments, **options)
    assert {warning.category for warning in caught} <= {InstrumentWarning}
    return found, " ".join(str(warning.message) for warning in caught)


def coverage(fit, truth=A):
    return np.mean(np.abs(fit.to_dense() - truth) < 1.645 * fit.std())


def run(fault):
    assay = Assay(A, MODEL, np.random.default_rng(1), **FAULTS[fault])
    oracle = Oracle.from_instrument(assay, MODEL, BUDGET)
    fit, said = noted(nclib.bayes_aimed, oracle, rng=2)
    bought, entries = oracle.measurements.bought()
    return fit, said, assay, entries[bought > 0].sum()


@pytest.fixture(scope="module")
def ideal():
    return run("none")


def test_an_honest_instrument_is_tested_by_a_handful_and_believed(ideal):
    fit, said, _, overlaps = ideal
    assert not said and 8 <= overlaps <= 30 and 0.8 < coverage(fit) < 0.95
    found = [fit.chosen[key] for key in ("gain", "offset", "sigma_e", "sigma_c")]
    assert found == pytest.approx([1, 0, MODEL.sigma_e, MODEL.sigma_c], abs=1e-9)
    assert not fit.chosen["suspects"] and not fit.chosen["column_offsets"].any()


@pytest.mark.parametrize("fault", ["gain and offset", "larger units", "smaller units"])
def test_a_wrong_line_is_measured_and_undone(fault, ideal):
    fit, said, assay, overlaps = run(fault)
    assert "the columns read about" in said and overlaps > ideal[3]
    assert fit.chosen["gain"] == pytest.approx(assay.gain, rel=0.06)
    middle = fit.chosen["gain"] * A.mean() + fit.chosen["offset"]
    assert middle == pytest.approx(assay.gain * A.mean() + assay.offset, rel=0.02)
    assert fit.squared_error(A) < 2 * ideal[0].squared_error(A)
    assert 0.7 < coverage(fit) < 0.97  # of one run; the benchmarks have the mean of many


def test_each_columns_offset_is_measured():
    fit, said, assay, _ = run("an offset for each column")
    found = fit.chosen["column_offsets"]
    assert "an offset of its own" in said and 0.8 < coverage(fit) < 0.95
    assert np.corrcoef(found[found != 0], assay.offsets[found != 0])[0, 1] > 0.9


def test_the_true_noise_is_measured():
    fit, said, _, _ = run("three times the noise")
    assert "not have the stated noise" in said and 0.8 < coverage(fit) < 0.95
    assert fit.chosen["sigma_c"] == pytest.approx(3 * MODEL.sigma_c, rel=0.3)


@pytest.mark.parametrize("fault", ["a wild entry", "a wild value in a column"])
def test_a_slipped_decimal_point_is_named_and_does_no_harm(fault, ideal):
    fit, said, assay, _ = run(fault)
    assert fit.chosen["suspects"] == [assay.slipped]
    assert "row {}, column {} ".format(*np.add(assay.slipped, 1)) in said
    assert fit.squared_error(A) < 1.5 * ideal[0].squared_error(A)


def screened(truth, model=MODEL, seed=0):
    oracle = Oracle(truth, model, 1e6, rng=seed)
    oracle.columns(range(truth.shape[1]))
    return oracle


@pytest.mark.parametrize("jump", [25, 300])
@pytest.mark.parametrize("real", [False, True])
def test_a_suspect_is_ordered_again_and_the_repeat_decides(real, jump):
    spiked = A.copy()
    spiked[5, 7] += jump
    measured, truth = screened(spiked).measurements, spiked if real else A
    assert complete(measured, rng=0).chosen["suspects"] == [(5, 7)]
    i, j = suggest(measured, 12, rng=0).entries
    assert (5, 7) in zip(i, j)
    measured.add_entries(i, j, truth[i, j])
    fit = complete(measured, rng=0)
    assert fit.chosen["suspects"] == [(5, 7)] * (not real) and fit.chosen["gain"] == 1
    assert fit.to_dense()[5, 7] == pytest.approx(truth[5, 7], abs=1.5)


def test_an_instruments_code_for_overflow_is_just_another_wild_reading():
    spiked = A.copy()
    spiked[5, 7] = 9.9e37
    fit, clean = (complete(screened(x).measurements, rng=0) for x in (spiked, A))
    others = spiked == A
    assert fit.chosen["suspects"] == [(5, 7)] and fit.std()[5, 7] > 5e37
    assert fit.std()[others].max() < 2 * clean.std().max()
    assert np.sum((fit.to_dense() - A)[others] ** 2) < 1.1 * clean.squared_error(A)


def test_repeats_that_contradict_each_other_are_not_averaged_with_confidence():
    measured = Measurements((4, 3), TwoCostModel(1, 1, 0.01, 0.1))
    measured.add_entries([0, 0, 0, 1, 2], [0, 0, 0, 1, 2], [1.0, 5.0, 9.0, 4.0, 6.0])
    fit, said = noted(complete, measured, rng=0)
    assert "not have the stated noise" in said and fit.std()[0, 0] > 0.3


@pytest.mark.parametrize("value", [0.0, 7.0])
def test_equal_readings_are_queried(value):
    measured = Measurements((6, 5), MODEL)
    measured.add_columns([0, 1], np.full((6, 2), value))
    fit, said = noted(complete, measured, rng=0)
    assert "may be stuck" in said and (fit.to_dense() == value).all()
    assert fit.std()[:, 2:].min() > MODEL.sigma_e / 10


@pytest.mark.parametrize("overlaps", [0, 2, 3])
def test_untested_columns_are_said_to_be(overlaps):
    oracle = screened(A)
    oracle.entries(np.arange(overlaps), np.arange(overlaps))
    assert ("on trust" in noted(complete, oracle.measurements, rng=0)[1]) == (overlaps < 3)


def test_confirming_the_hits_of_a_saturated_screen_convicts_nobody():
    """The hits were chosen for their noise, and their true values are all alike."""
    rng = np.random.default_rng(0)
    truth = np.minimum(rng.normal(70, 30, (40, 30)), 100)
    oracle = screened(truth, TwoCostModel(1, 1, 1, 6))
    hits = np.argsort(-oracle.measurements.batches[0].values, axis=None)[:30]
    oracle.entries(*np.divmod(hits, 30))
    fit = complete(oracle.measurements, rng=0)
    assert fit.squared_error(truth) < 2 * 6**2 * truth.size


def test_there_is_no_warning_of_noise_that_the_estimate_does_not_use():
    """Repeats that are too alike do not lower it, while the residuals are as stated."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 15)) + rng.normal(
        0, 0.15, (20, 15)
    )
    measured, (i, j) = (
        Measurements((20, 15), TwoCostModel(1, 4, 0.1, 0.3)),
        np.nonzero(truth),
    )
    for _ in range(2):
        measured.add_entries(i, j, truth[i, j] + rng.normal(0, 0.03, 300))
    fit, said = noted(complete, measured, rng=0)
    assert fit.chosen["sigma_e"] == pytest.approx(0.1) and "stated noise" not in said
