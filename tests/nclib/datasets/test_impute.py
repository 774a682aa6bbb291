"""Properties of ``fill_missing`` with a rank, on random tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nclib.datasets import fill_missing

pytestmark = pytest.mark.parametrize("seed", range(2))


def table(rng, shape=(40, 10), rank=2, noise=0.1, missing=0.2):
    """A matrix, and a copy with holes."""
    A = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    A += rng.normal(20, noise, shape)
    holes = rng.random(shape) < missing
    holes[0] = False
    return A, np.where(holes, np.nan, A)


def over_column_means(filled, A, raw):
    means = np.where(np.isnan(raw), np.nanmean(raw, axis=0), raw)
    return np.linalg.norm(filled - A) / np.linalg.norm(means - A)


def test_units_and_origins_change_no_fill(seed):
    rng = np.random.default_rng(seed)
    _, raw = table(rng)
    unit = rng.choice([-1, 1], 10) * 10 ** rng.uniform(-150, 150, 10)
    origin = 10 ** rng.uniform(0, 7, 10)
    converted = fill_missing((raw + origin) * unit, rank=3)
    assert_allclose(converted / unit - origin, fill_missing(raw, rank=3), atol=1e-5)


@pytest.mark.parametrize("far", [lambda A: A.sum(axis=0), lambda A: 1000 * A[1]])
def test_a_far_off_row_spoils_no_other(seed, far):
    A, raw = table(np.random.default_rng(seed))
    alone = np.linalg.norm(fill_missing(raw, rank=2) - A)
    A, raw = np.vstack([A, far(A)]), np.vstack([raw, far(A)])
    raw[-1, :2] = np.nan
    filled = fill_missing(raw, rank=2)
    assert np.linalg.norm((filled - A)[:-1]) < 1.2 * alone
    assert over_column_means(filled, A, raw) < 1.2


@pytest.mark.parametrize("rank", [2, 10])
@pytest.mark.parametrize(
    "options, most",
    [({}, 0.3), ({"rank": 0}, 1.15), ({"missing": 0.85}, 1.15), ({"noise": 0}, 0.01)],
)
def test_it_is_never_much_worse_than_column_means(seed, rank, options, most):
    A, raw = table(np.random.default_rng(seed), **options)
    assert over_column_means(fill_missing(raw, rank=rank), A, raw) < most


def test_constant_and_empty_columns_change_no_other(seed):
    _, raw = table(np.random.default_rng(seed))
    constant, empty = 0 * raw[:, 0] + 1e9, np.full(len(raw), np.nan)
    filled = fill_missing(np.column_stack([raw, constant, empty]), rank=2)
    assert_allclose(filled[:, :-2], fill_missing(raw, rank=2))
    assert_allclose(filled[:, -2], 1e9)
    assert_allclose(filled[:, -1], 20, atol=1)
