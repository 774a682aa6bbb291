"""A measured cell keeps its reading, and a far-out one has no say about the others."""

import numpy as np
import pytest

import nclib
from nclib import Measurements, TwoCostModel, complete
from nclib.beyond.bayes import outliers, posterior

MODEL = TwoCostModel(1, 10, 0.05, 0.15)


def rank(k, m, n, rng):
    return rng.normal(size=(m, k)) @ rng.normal(size=(k, n)) / k**0.5


def matrix(rng):
    m, n = rng.integers(30, 60), rng.integers(20, 35)
    A = rank(rng.integers(1, 4), m, n, rng)
    doses = 10 / (1 + np.exp(rng.normal(7, 0.7, (m, 1)) - np.linspace(0, 12, n)))
    return [A, 6 + A / 2, rng.normal(A, 0.1), doses][rng.integers(4)]


def record(Y, whole):
    """The ``whole`` columns of ``Y`` as columns, and its other numbers as entries."""
    measured, (i, j) = Measurements(Y.shape, MODEL), np.nonzero(~np.isnan(Y) & ~whole)
    if whole.any():
        measured.add_columns(np.flatnonzero(whole), Y[:, whole])
    if len(i):
        measured.add_entries(i, j, Y[i, j])
    return measured


def readings(A, rng):
    """Some columns and some entries, with NaN elsewhere; the columns; their noise."""
    whole = rng.random(A.shape[1]) < rng.choice([0, 0.5, 1])
    seen = whole | (rng.random(A.shape) < rng.uniform(0.55, 1))
    noise = np.where(whole, MODEL.sigma_c, MODEL.sigma_e)
    return np.where(seen, rng.normal(A, noise), np.nan), whole, noise


def error(fit, A, cells):
    return np.sqrt(np.mean((fit.to_dense() - A)[cells] ** 2))


@pytest.mark.parametrize("seed", range(16))
def test_a_measured_cell_stays_within_its_noise_whatever_the_table(seed):
    rng = np.random.default_rng(seed)
    A = matrix(rng)
    A += (
        rng.standard_cauchy(A.shape)
        * 10 ** rng.uniform(-3, 1)
        * (rng.random(A.shape) < 0.3)
    )
    Y, whole, noise = readings(A, rng)
    moved = (complete(record(Y, whole), rng=rng).to_dense() - Y) / noise
    assert np.nanmax(abs(moved)) < 3.001


@pytest.mark.parametrize("seed", range(16))
def test_far_out_cells_are_named_and_have_no_say_before_or_after_a_repeat(seed):
    rng = np.random.default_rng(seed)
    A = matrix(rng)
    Y, whole, _ = readings(A, rng)
    seen = rng.permutation(np.argwhere(~np.isnan(Y)))
    if seed % 4:
        i, j = seen[: max(1, int(rng.choice([0, 0.02, 0.05]) * len(seen)))].T
    else:
        i, j = seen[seen[:, 0] == seen[0, 0]][:4].T
    jumps = rng.choice([-1, 1], len(i)) * 10 ** rng.uniform(0.7, rng.choice([1, 9]), len(i))
    others, cells = np.ones(A.shape, bool), sorted(zip(i.tolist(), j.tolist()))
    others[i, j] = False
    clean = complete(record(Y, whole), rng=0)
    Y[i, j] += jumps
    fit = complete(measured := record(Y, whole), rng=0)
    assert fit.chosen["suspects"] == cells
    assert fit.to_dense()[i, j] == pytest.approx(Y[i, j], abs=1e-3)
    assert np.all(1.645 * fit.std()[i, j] > abs(jumps))
    assert error(fit, A, others) < 1.3 * error(clean, A, others)
    assert fit.std()[others].mean() < 1.3 * clean.std()[others].mean()

    real = seed % 3 > 0
    measured.add_entries(i, j, rng.normal(A[i, j] + real * jumps, MODEL.sigma_e))
    fit = complete(measured, rng=0)
    assert fit.chosen["suspects"] == ([] if real else cells)
    assert fit.to_dense()[i, j] == pytest.approx(A[i, j] + real * jumps, abs=0.35)
    assert fit.std()[i, j].max() < 2 * MODEL.sigma_e
    assert error(fit, A, others) < 1.3 * error(clean, A, others)


def test_one_hit_on_a_plate_is_kept_named_and_doubted():
    A = np.full((16, 24), 100.0)
    A[3, 4] = 5
    Y = np.random.default_rng(0).normal(A, 0.05)
    with pytest.warns(nclib.InstrumentWarning, match="far out at row 4, column 5 "):
        fit = complete(Measurements.from_table(Y, MODEL), rng=0)
    assert abs(fit.to_dense() - A).max() < 0.2
    assert fit.std()[3, 4] == pytest.approx(95 / 2**0.5, rel=0.02)


def test_a_correlation_matrix_keeps_its_diagonal():
    rng = np.random.default_rng(0)
    A = np.corrcoef(rng.normal(size=(30, 5000)) + rng.normal(size=5000) / 2)
    fit = complete(Measurements.from_table(A, TwoCostModel(1, 1, 0.01, 0.1)), rng=0)
    assert np.diag(fit.to_dense()) == pytest.approx(1)


def test_a_block_of_hits_is_a_pattern_that_fills_its_own_holes():
    rng = np.random.default_rng(0)
    A = rank(1, 60, 40, rng)
    A[np.ix_(rng.permutation(60)[:9], rng.permutation(40)[:8])] += 30
    Y = np.where(rng.random(A.shape) < 0.85, rng.normal(A, 0.05), np.nan)
    fit = complete(Measurements.from_table(Y, MODEL), rng=0)
    assert not fit.chosen["suspects"] and error(fit, A, np.isnan(Y) & (A > 15)) < 1


def test_confirmed_hits_neither_test_the_columns_nor_excuse_their_test():
    rng = np.random.default_rng(0)
    A = rank(2, 40, 20, rng)
    i, j = np.arange(0, 40, 4), np.arange(0, 20, 2)
    A[i, j] += 50
    measured = record(rng.normal(A, 0.15), np.ones(20, bool))
    measured.add_entries(i, j, rng.normal(A[i, j], 0.05))
    with pytest.warns(nclib.InstrumentWarning, match="on trust"):
        complete(measured, rng=0)
    rows, columns = nclib.suggest(measured, 9, rng=0).entries
    assert len(rows) >= 8 and A[rows, columns].max() < 20


@pytest.mark.parametrize("sampled", [False, True])
def test_a_result_in_factors_keeps_a_scattered_hit(sampled, monkeypatch):
    rng = np.random.default_rng(0)
    A = rank(2, 200, 100, rng)
    Y = np.where(rng.random(A.shape) < 0.5, rng.normal(A, 0.05), np.nan)
    Y[7, 9], Y[50, 3] = 2.5 + A[7, 9], 1e6
    measured = Measurements.from_table(Y, MODEL)
    monkeypatch.setattr(nclib.validate, "MAX_DENSE", 1000)
    if sampled:
        monkeypatch.setattr(nclib.beyond.bayes.cells, "SAMPLE", 4000)
        monkeypatch.setattr(posterior, "LARGE", 5000)
        monkeypatch.setattr(posterior, "WORK", 50_000)
    fit = complete(measured, rng=0)
    assert len(fit.right) < 60 and fit.chosen["suspects"] == [(7, 9), (50, 3)]
    assert np.nanmax(abs(fit.to_dense() - Y)) < 6 * MODEL.sigma_e


def test_the_limit_withstands_five_in_a_hundred_and_follows_a_heavy_tail():
    rng = np.random.default_rng(0)
    x = abs(rng.normal(size=20_000))
    assert outliers.reach(x) == pytest.approx(5.5, rel=0.05)
    x[:1000] = 1e9
    assert outliers.reach(x) < 7.5
    heavy = abs(rng.standard_t(2, 20_000))
    assert np.mean(heavy > outliers.reach(heavy)) < 0.01 < np.mean(heavy > 5.5) / 2


@pytest.mark.parametrize("seed", range(3))
def test_slips_on_consecutive_lines_are_not_taken_for_a_ridge(seed):
    rng = np.random.default_rng(seed)
    Y = rng.normal(6 + rank(2, 40, 12, rng) / 2, 0.05)
    i, j = np.add.outer([0, 1], rng.integers(39, size=5)), rng.permutation(12)[:5]
    Y[i, j] *= 10
    assert len(complete(Measurements.from_table(Y, MODEL), rng=0).chosen["suspects"]) == 10


@pytest.mark.parametrize("seed", range(3))
def test_a_ridge_on_a_flat_background_is_a_pattern_and_convicts_no_instrument(seed):
    rng, (x, y) = np.random.default_rng(seed), np.ogrid[0:1:150j, 0:1:40j]
    A = 20 * np.exp(-(((x - y) / 0.015) ** 2))
    oracle = nclib.Oracle(A, MODEL, 1e4, rng)
    oracle.columns(range(0, 40, 2))
    oracle.entries(rng.integers(150, size=300), rng.integers(40, size=300))
    fit = complete(oracle.measurements, rng=rng)
    assert fit.chosen["gain"] == 1 and not fit.chosen["suspects"]
    assert error(fit, A, np.s_[:, ::2]) < MODEL.sigma_c


@pytest.mark.parametrize("level", [0, 1e8])
def test_a_large_table_loses_no_reading_to_rounding(level):
    rng = np.random.default_rng(0)
    Y = rng.normal(rank(2, 1300, 40, rng) + level * (np.arange(40) == 7), 0.05)
    fit = complete(Measurements.from_table(Y, MODEL), rng=0)
    assert abs(fit.to_dense() - Y).max() < 3.01 * MODEL.sigma_e
