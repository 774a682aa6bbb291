"""The fit of any pattern: its algebra by brute force, and its promises by simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nclib
from nclib import Oracle, TwoCostModel, complete
from nclib.datasets import fill_missing

MODEL = TwoCostModel(1, 16, 0.1, 0.22)
PATTERNS = ["columns", "cross", "scatter", "mixed"]


def bought(A, pattern, model=MODEL, seed=0, share=0.25):
    (m, n), rng = A.shape, np.random.default_rng(seed)
    oracle = Oracle(A, model, 1e9, rng)
    if pattern != "scatter":
        j = rng.permutation(n)[: n // 3]
        oracle.columns([*j, j[0]])
    if pattern in ("cross", "mixed"):
        oracle.rows(rng.permutation(m)[: max(2, m // 8)])
    if pattern in ("scatter", "mixed"):
        count = int(A.size * share / (1 if pattern == "scatter" else 5))
        oracle.entries(rng.integers(m, size=count), rng.integers(n, size=count))
    return oracle.measurements


def ridge_line(m=60, n=24):
    """A narrow peak that crosses a flat table: as far from low rank as can be."""
    return 10 + 90 * np.exp(
        -((np.linspace(0, n - 1, m)[:, None] - np.arange(n)) ** 2) / 0.36
    )


def test_misfit_is_found_in_the_rows_that_have_it():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 100)) * (np.arange(200) < 20)[:, None]
    oracle = Oracle(A, TwoCostModel(1, 1, 0, 0.3), 100, rng)
    oracle.columns(range(100))
    fit = complete(oracle.measurements, rng=rng)
    even = A.size * 0.1 * 0.09 / (0.1 + 0.09)  # the error of the best single shrinkage
    assert fit.squared_error(A) < 0.3 * even
    assert fit.std()[:20].min() > 1.5 * np.median(fit.std()[20:])


def test_rare_spikes_are_denoised_far_better_than_by_any_one_shrinkage():
    rng = np.random.default_rng(0)
    A = rng.normal(0, 10, (100, 80)) * (rng.random((100, 80)) < 0.05)
    oracle = Oracle(A, TwoCostModel(1, 1, 0, 1), 80, rng)
    y = oracle.columns(range(80))
    spike, flat = 0.05 * np.exp(-(y**2) / 202) / 101**0.5, 0.95 * np.exp(-(y**2) / 2)
    ideal = np.sum((spike / (spike + flat) * y * 100 / 101 - A) ** 2)
    linear = A.size * 5 / (5 + 1)
    assert ideal < complete(oracle.measurements, rng=rng).squared_error(A) < linear / 3


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_intervals_cover_nine_cells_in_ten(pattern):
    inside = []
    for seed in range(6):
        A = nclib.datasets.synthetic(rng=seed)
        fit = complete(bought(A, pattern, seed=seed), rng=0)
        inside.append(np.abs(fit.to_dense() - A) < 1.645 * fit.std())
    assert 0.85 < np.mean(inside) < 0.95


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(
    "A", [ridge_line(), np.random.default_rng(0).normal(size=(60, 40))]
)
def test_without_low_rank_it_falls_back_on_the_readings_and_their_mean(A, pattern):
    model, errors = TwoCostModel(1, 12, A.std() / 20, A.std() / 5), np.zeros(4)
    for seed in range(4):
        measured = bought(A, pattern, model, seed)
        frame, gaps = measured.to_frame(), complete(measured, rng=0).to_dense() - A
        seen, unseen = (frame["row"], frame["column"]), np.ones(A.shape, bool)
        unseen[seen] = False
        parts = (
            gaps[seen],
            frame["value"] - A[seen],
            gaps[unseen],
            frame["value"].mean() - A[unseen],
        )
        errors += [np.mean(x**2) for x in parts]
    assert errors[0] < 1.01 * errors[1] and errors[2] < 1.08 * errors[3]


def test_one_fit_serves_every_purchase(tmp_path):
    A = nclib.datasets.synthetic(rng=0) + np.random.default_rng(0).normal(0, 0.2, (80, 60))
    oracle = Oracle(A, MODEL, 1200, rng=0)
    fit = nclib.bayes_cross(oracle, 30, rng=1)
    oracle.measurements.save(tmp_path / "cross.csv")
    again = complete(nclib.Measurements.load(tmp_path / "cross.csv"), rng=2)
    assert again.squared_error(fit) < 0.01 * fit.squared_error(A)


def test_a_large_cross_is_never_multiplied_out():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(20_000, 2)), rng.normal(size=(2, 10_000))
    fit = nclib.bayes_cross(
        Oracle(A, TwoCostModel(1, 1, 0.1, 0.1), 80_008, rng), 8, rng=rng
    )
    assert len(fit.right) < 40 and fit.squared_error(A) < 0.02 * 2e8
    with pytest.raises(ValueError, match="limited to 100,000,000 cells"):
        fit.std()


def test_what_cannot_be_completed_is_named():
    with pytest.raises(ValueError, match="nothing has been measured"):
        complete(nclib.Measurements((3, 3), MODEL))
    with pytest.raises(TypeError, match="oracle.measurements"):
        complete(Oracle(np.ones((3, 3)), MODEL, 1))
    with pytest.raises(ValueError, match="no standard errors"):
        nclib.Completion.from_dense(np.ones((3, 3))).std()


@pytest.mark.parametrize("shape", [(150, 20), (40, 10), (40, 8), (8, 40), (60, 2)])
@pytest.mark.parametrize("kind", ["low rank", "clipped", "units", "noise"])
def test_the_default_fill_does_not_lose_to_the_column_means(shape, kind):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=shape)
    A = (
        5
        + 2 * rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1]))
        + 0.3 * noise
    )
    units = A * np.geomspace(1e-3, 1e3, shape[1])
    A = {"low rank": A, "clipped": A.clip(0, 10), "units": units, "noise": noise}[kind]
    holes = rng.random(shape) < 0.3
    raw = np.where(holes, np.nan, A)
    filled = fill_missing(raw)
    assert (filled[~holes] == A[~holes]).all()
    ratio = np.linalg.norm(filled - A) / np.linalg.norm(
        (np.nanmean(raw, axis=0) - A)[holes]
    )
    assert ratio < (1.02 if kind == "noise" or shape[1] == 2 else 0.9)
    if kind == "clipped" and shape == (150, 20):
        assert filled.min() == 0 and filled.max() == 10


def test_masks_and_nullable_frames_are_filled_like_nan():
    A = nclib.datasets.synthetic(shape=(12, 9), rng=0)
    holes = np.eye(12, 9, dtype=bool)
    raw = np.where(holes, np.nan, A)
    for other in (
        np.ma.array(A + 99 * holes, mask=holes),
        pd.DataFrame(raw).convert_dtypes(),
    ):
        assert_allclose(fill_missing(other), fill_missing(raw))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "raw", [[[1, np.nan]], [[1], [np.nan], [3]], [[1, np.nan], [2, np.nan]]]
)
def test_the_smallest_tables_are_filled_within_their_range(raw):
    filled = fill_missing(raw)
    assert np.nanmin(raw) <= filled.min() and filled.max() <= np.nanmax(raw)


@pytest.mark.parametrize("A", [ridge_line(), nclib.datasets.synthetic(rng=0)])
def test_a_measured_cell_is_known_at_least_as_well_as_it_was_measured(A):
    oracle = Oracle(A, TwoCostModel(1, 1, 0.1, A.std() / 5), 1e9, rng=0)
    oracle.columns(range(A.shape[1]))
    errors = complete(oracle.measurements, rng=0).std()
    assert errors.max() < 1.25 * A.std() / 5  # but for the chance in a sampler's estimate


@pytest.mark.parametrize("request_", [("entries", 3, 4), ("columns", [4]), ("rows", [3])])
def test_one_line_claims_nothing_of_the_others(request_):
    A = nclib.datasets.synthetic(rng=0)
    oracle = Oracle(A, MODEL, 1e9, rng=0)
    getattr(oracle, request_[0])(*request_[1:])
    fit = complete(oracle.measurements, rng=0)
    assert np.mean(abs(fit.to_dense() - A) < 1.645 * fit.std()) > 0.95
    assert fit.std()[3, 4] <= MODEL.sigma_c
