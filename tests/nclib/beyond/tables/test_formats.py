"""MatrixMarket, MATLAB and npy files: as SciPy reads the good ones, and no bad one."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy import sparse

from nclib import read_matrix

B = np.random.default_rng(0).integers(-3, 4, (5, 5)) * 1.5
SYMMETRIES = {"general": B[:3], "symmetric": B + B.T, "skew-symmetric": B - B.T}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a").write_bytes(content)
        return read_matrix(tmp_path / "a", **options)

    return read


def market(kind, body):
    return f"%%MatrixMarket matrix {kind}\n{body}\n".replace("/", "\n").encode()


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def dense(M):
    return M.toarray() if sparse.issparse(M) else M


@pytest.mark.parametrize("symmetry", SYMMETRIES)
@pytest.mark.parametrize(
    "container, field",
    [
        (np.asarray, "real"),
        (np.asarray, "integer"),
        (sparse.coo_array, "real"),
        (sparse.coo_array, "integer"),
        (sparse.coo_array, "pattern"),
    ],
)
def test_market_files_as_scipy_reads_them(read, container, field, symmetry):
    M = SYMMETRIES[symmetry] if field == "real" else (2 * SYMMETRIES[symmetry]).astype(int)
    content = saved(scipy.io.mmwrite, container(M), field=field, symmetry=symmetry)
    assert_array_equal(read(content), dense(scipy.io.mmread(io.BytesIO(content))))


@pytest.mark.parametrize(
    "kind, body, expected",
    [
        ("array real general", "2 2/+1.5/2/3/4", [[1.5, 3], [2, 4]]),
        ("ARRAY Real General", "1 3/1.5D+01//% note/-.5d0/ 2.E0 ", [[15, -0.5, 2]]),
        ("array real hermitian", "2 2/1/NaN/3", [[1, np.nan], [np.nan, 3]]),
        ("array real skew-symmetric", "1 1", [[0]]),
        ("coordinate integer symmetric", "2 2 1/+1\t+2\t+7", [[0, 7], [7, 0]]),
        ("coordinate real general", "1 2 0", [[0, 0]]),
    ],
)
def test_spellings_in_a_market_file(read, kind, body, expected):
    assert_array_equal(read(market(kind, body)), expected)


@pytest.mark.parametrize(
    "kind, body, message",
    [
        ("array real symmetric", "2 300" + "/1.5" * 600, "a symmetric matrix is square"),
        ("coordinate real skew-symmetric", "3 2 1/3 1 1", "matrix is square"),
        ("array real symmetric", "3 3/1/2/3/4", "too few values"),
        ("array real skew-symmetric", "3 3/1/2", "too few values"),
        ("array real general", "1 1/ / ", "too few values"),
        ("coordinate real general", "2 2 2/1 1 1", "too few values"),
        ("array real symmetric", "2 2/1/2/2/4", "too many values"),
        ("coordinate pattern general", "2 2 1/1 1/2 2", "too many values"),
        ("coordinate real general", "2 2 1/0 1 1", "outside the 2 x 2"),
        ("coordinate real general", f"2 2 1/1 {10**30} 1", "outside the 2 x 2"),
        ("coordinate real general", "2 2 1/-1 1 1", "not an entry"),
        ("coordinate real general", "2 2 1/1 12", "not an entry"),
        ("coordinate pattern general", "2 2 1/1 1 5", "not an entry"),
        ("array real general", "1 1/1.5-2", "not an entry"),
        ("array real general", "1 1/1e999", "infinite"),
        ("coordinate real skew-symmetric", "2 2 1/1 1 5", "zeros on its diagonal"),
        ("coordinate real symmetric", "2 2 2/1 2 5/2 1 6", "lists a cell twice"),
        ("array real general", f"{10**30} 2/1", "past the limit"),
        ("array real general", "0 2", "at least 1 x 1"),
        ("array real general", "-2 2/1", "size line"),
        ("array real general", "", "size line"),
        ("coordinate real general", "2 2/1 1 1", "size line"),
        ("array pattern general", "1 1", "not a real matrix"),
        ("array real", "1 1/1", "not a real matrix"),
    ],
)
def test_malformed_market_files(read, kind, body, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(market(kind, body))


@pytest.mark.parametrize("dtype", ["f8", "f4", "i1", "u2", "i4", "u8", "?"])
@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_matlab_types(read, container, dtype):
    M = abs(B[:3]).astype(dtype)
    others = {"record": {"a": B}, "cells": np.array([1, "x"], dtype=object), "none": []}
    assert_array_equal(read(saved(scipy.io.savemat, {**others, "M": container(M)})), M)


def test_files_that_matlab_itself_wrote():
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    names = re.compile(r"test(matrix|double|minus|sparse|sparsefloat|multi|bool)_[5-8]")
    paths = [path for path in folder.glob("*.mat") if names.match(path.name)]
    if not paths:
        pytest.skip("SciPy is installed without its test files")
    for path in [*paths, folder / "logical_sparse.mat"]:
        for name, _, _ in scipy.io.whosmat(path):
            expected = dense(scipy.io.loadmat(path)[name])
            assert_array_equal(read_matrix(path, variable=name), expected)


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, B),
        saved(scipy.io.savemat, {"M": B}),
        saved(scipy.io.savemat, {"M": B}, do_compression=True),
        saved(scipy.io.savemat, {"M": sparse.csc_array(B)}),
    ],
    ids=["npy", "mat", "packed", "sparse"],
)
def test_damaged_binary_files(read, content):
    rng, refused = np.random.default_rng(0), 0
    for end in range(20, len(content) - 1, 7):
        with pytest.raises(ValueError):
            read(content[:end])
    for at in range(len(content)):
        try:
            assert read(content[:at] + rng.bytes(1) + content[at + 1 :]).ndim == 2
        except ValueError:
            refused += 1
    assert refused > 40


def test_skipping_lines_does_not_turn_a_list_of_cells_into_the_matrix(tmp_path):
    text = "Yields\n%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 5\n2 2 7\n"
    (tmp_path / "a.mtx").write_text(text)
    assert_array_equal(read_matrix(tmp_path / "a.mtx"), [[5, 0], [0, 7]])
    with pytest.raises(ValueError, match="read whole"):
        read_matrix(tmp_path / "a.mtx", skip_rows=1)
