"""Argument checks whose messages name the value and the valid range."""

import math
import sys
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
MAX_DENSE = 100_000_000  # cells of a sparse matrix that is made dense: 800 MB


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """Return ``value`` as a finite float that is at least 0, or above 0 if ``positive``."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not real or not math.isfinite(value) or value < 0 or (positive and value == 0):
        limit = "> 0" if positive else ">= 0"
        raise ValueError(f"{name}={_shown(value)}: it must be a finite number {limit}")
    return float(value)


def integer(name: str, value: Any, low: int, high: float = math.inf, why: str = "") -> int:
    """Return ``value`` as an int from ``low`` to ``high``; ``why`` explains the limits."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or not low <= int(value) <= high:
        limits = f">= {low}" if high == math.inf else f"from {low} to {high}"
        reason = f" ({why})" if why else ""
        raise ValueError(f"{name}={_shown(value)}: it must be an integer {limits}{reason}")
    return int(value)


def shape(value: Any) -> tuple[int, int]:
    """Return ``value`` as a matrix's numbers of rows and of columns."""
    if np.shape(value) != (2,):
        raise ValueError(f"shape={value!r}: it must be a pair (rows, columns)")
    m, n = value
    return integer("shape", m, 1), integer("shape", n, 1)


def array(name: str, value: Any, *, missing: bool = False, where: Any = None) -> Array:
    """Return ``value``, of any dimension, as a plain array of finite floats.

    NaN, None, ``pandas.NA`` and masked cells all mean "missing". They become NaN if
    ``missing`` allows them, and are an error otherwise. A sparse matrix is zero where it
    stores nothing; if cells may be missing that is in doubt, and it is refused. Given
    booleans ``where``, only the cells that they mark are checked, and the rest become 0.
    The result may share its memory with ``value``.
    """
    plain = type(value) is np.ndarray and value.dtype == float
    if plain and where is None and np.isfinite(value).all():
        return value  # the usual case, which a simulation meets several times a run
    sparse = sys.modules.get("scipy.sparse")  # nothing is sparse unless that is loaded
    if sparse and sparse.issparse(value):
        if missing:
            raise ValueError(
                f"{name} is sparse, and a cell that it does not store may be zero or "
                f"missing. Pass {name}.toarray(), with NaN put in the missing cells."
            )
        if math.prod(value.shape) > MAX_DENSE:
            raise ValueError(
                f"{name} is sparse with shape {value.shape}: nclib works on dense arrays, "
                f"and makes none of more than {MAX_DENSE:,} cells unasked. Pass a part of "
                f"it, or {name}.toarray()."
            )
        value = value.toarray()
    floats = as_floats(name, value)
    if where is not None:
        if np.shape(where) != floats.shape:
            raise ValueError(
                f"{name} has shape {floats.shape}: it must have the shape of the mask, "
                f"{np.shape(where)}"
            )
        floats = np.where(where, floats, 0.0)
    bad = np.isinf(floats) if missing else ~np.isfinite(floats)
    if bad.any():
        at = tuple(np.argwhere(bad)[0])
        shown = "NaN or missing" if np.isnan(floats[at]) else floats[at]
        allowed = "a finite number, or NaN if missing" if missing else "a finite number"
        raise ValueError(f"{_cell(name, at)} is {shown}: every entry must be {allowed}")
    return floats


def matrix(name: str, value: Any, *, missing: bool = False, where: Any = None) -> Array:
    """As :func:`array`, for a matrix in which at least one cell is a number."""
    floats = array(name, value, missing=missing, where=where)
    if floats.ndim != 2 or floats.size == 0:
        raise ValueError(
            f"{name} has shape {floats.shape}: it must be a matrix of at least 1 x 1"
        )
    if missing and np.isnan(floats).all():
        raise ValueError(f"in {name}, every entry is missing: one must be a number")
    return floats


def as_floats(name: str, value: Any) -> Array:
    """``value`` as floats, with NaN for whatever stands for "missing"."""
    try:
        # NumPy sees the masks in a list of rows too. It takes any ``_mask`` for one.
        listed = isinstance(value, list | tuple | np.ndarray)
        masked = np.ma.asanyarray(value if listed else np.asarray(value))
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows must be of one length") from None
    cells, hidden = np.asarray(masked.data), np.ma.getmask(masked)
    if cells.dtype.kind == "c":
        raise ValueError(f"{name} is complex: its entries must be real numbers")
    if cells.dtype.kind in "mMV":
        raise ValueError(f"{name} has type {cells.dtype}: its entries must be real numbers")
    if cells.dtype.kind in "biuf":
        floats = cells.astype(float, copy=False)
        return np.where(hidden, np.nan, floats) if hidden.any() else floats

    # Only pandas makes missing values other than None and NaN.
    pandas = sys.modules.get("pandas")
    missing = (
        pandas.isna(cells) if pandas else np.vectorize(lambda x: x is None, "?")(cells)
    )
    floats = np.full(cells.shape, np.nan)
    for at in map(tuple, np.argwhere(~(missing | hidden))):
        try:
            cell = cells[at].item() if isinstance(cells[at], np.generic) else cells[at]
            floats[at] = np.nan if cell is np.ma.masked else float(cell)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(
                f"{_cell(name, at)} is {_shown(cells[at]):.40}: it must be a real number"
            ) from None
    return floats


def _cell(name: str, at: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, at))}]" if at else name


def indices(name: str, value: ArrayLike, size: int) -> Array:
    """Return ``value`` as a vector of integers from 0 to ``size - 1``."""
    given = np.atleast_1d(value)
    whole = not given.size or (given.dtype.kind in "iu" and not np.ma.is_masked(given))
    if given.ndim != 1 or not whole:
        raise ValueError(
            f"{name} must be an integer or a list of integers from 0 to {size - 1}"
        )
    outside = given[(given < 0) | (given >= size)]
    if outside.size:
        integer(name, outside[0], 0, size - 1)
    return np.array(given, dtype=np.intp)


def entries(i: ArrayLike, j: ArrayLike, shape: tuple[int, int]) -> tuple[Array, Array]:
    """Return the rows and the columns of some entries, as two vectors of integers."""
    i, j = indices("row", i, shape[0]), indices("column", j, shape[1])
    if len(i) != len(j):
        raise ValueError(f"{len(i)} rows and {len(j)} columns: entries need one of each")
    return i, j


def _shown(value: Any) -> str:
    return repr(value.item() if isinstance(value, np.generic) else value)
