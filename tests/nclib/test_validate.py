"""One check stands behind every array argument, in whatever container it comes."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import nclib
from nclib import theory, validate

FULL = np.array([[1.0, 0, 3], [4, 5, 6]])
HOLEY = np.where(FULL == 5, np.nan, FULL)
WITH_A_HOLE = {
    "NaN": HOLEY,
    "None": [[1, 0, 3], [4, None, 6]],
    "masked": np.ma.masked_equal(FULL, 5),
    "masked integers": np.ma.masked_equal(FULL.astype(int), 5),
    "masked infinity": np.ma.masked_invalid(np.where(FULL == 5, np.inf, FULL)),
    "masked text": np.ma.masked_equal([["1", "0", "3"], ["4", "lost", "6"]], "lost"),
    "masked rows": list(np.ma.masked_equal(FULL, 5)),
    "nullable": pd.DataFrame(HOLEY).convert_dtypes(),
    "nullable rows": pd.DataFrame(HOLEY).convert_dtypes().to_numpy().tolist(),
    "objects": [[Decimal(1), False, "3"], [np.float32(4), pd.NA, 6]],
}


@pytest.mark.parametrize("kind", WITH_A_HOLE)
def test_every_way_to_be_missing(kind):
    value = WITH_A_HOLE[kind]
    found = validate.matrix("A", value, missing=True)
    assert type(found) is np.ndarray and found.dtype == float
    assert_array_equal(found, HOLEY)
    assert_array_equal(validate.matrix("A", value, where=FULL != 5), np.nan_to_num(HOLEY))
    for options in ({}, {"where": FULL > 0}):
        with pytest.raises(ValueError, match=re.escape("A[1, 1] is NaN or missing")):
            validate.matrix("A", value, **options)


@pytest.mark.parametrize(
    "container", [np.ma.array, pd.DataFrame, sparse.csr_matrix, sparse.coo_array]
)
def test_complete_matrices_come_out_plain(container):
    found = validate.matrix("A", container(FULL))
    assert type(found) is np.ndarray
    assert_array_equal(found, FULL)


def test_readings_of_any_dimension():
    assert validate.array("x", 2) == 2
    assert_array_equal(validate.array("x", pd.array([1, None]), missing=True), [1, np.nan])
    with pytest.raises(ValueError, match=re.escape("x[1] is NaN or missing")):
        validate.array("x", np.ma.masked_equal([1, 2], 2))
    with pytest.raises(ValueError, match="must be an integer"):
        validate.indices("row", np.ma.masked_equal([1, 2], 2), 5)


@pytest.mark.parametrize(
    "value, message",
    [
        (FULL * 1j, "A is complex"),
        (sparse.csr_array(FULL), "zero or missing. Pass A.toarray()"),
        (np.array([[None, np.complex128(2j)]]), "A[0, 1] is 2j"),
        (pd.DataFrame({"x": [1], "name": ["north"]}), "A[0, 1] is 'north'"),
        (np.array([["2024-01-01"]], dtype="datetime64[D]"), "type datetime64"),
        ([[1, 2], [3]], "ragged"),
        ([[1, np.inf]], "A[0, 1] is inf"),
        (FULL * np.nan, "every entry is missing"),
        ([1, 2], "shape (2,)"),
        ("yields.csv", "A is 'yields.csv'"),
    ],
)
def test_what_is_refused(value, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        validate.matrix("A", value, missing=True)


def test_a_vast_sparse_matrix_is_not_made_dense():
    with pytest.raises(ValueError, match="more than 100,000,000 cells"):
        validate.matrix("A", sparse.coo_array((10**6, 10**6)))


@pytest.mark.parametrize("shape", [5, (5,), (5, 4, 3), (5, 0), (5, 4.5)])
def test_every_shape_is_checked_alike(shape):
    model = nclib.TwoCostModel(1, 2, 0.1, 0.2)
    for call in (
        lambda: nclib.datasets.synthetic(shape=shape),
        lambda: nclib.Measurements(shape, model),
        lambda: nclib.plan(shape, [1], model, 100),
        lambda: theory.least_error(shape, 1, 1, model, 100),
        lambda: theory.PracticalGuarantee(shape, model, d=2, s=2, largest=1, rank=1),
    ):
        with pytest.raises(ValueError, match=r"^shape=.*: it must be"):
            call()
