"""The size limit, and the formats that announce themselves and have their own readers."""

import io
import math
import posixpath
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from nclib.beyond.tables.cells import Row, Stored
from nclib.validate import Array

MAX_BYTES = 100_000_000
MAX_CELLS = 5_000_000
NPY, MATLAB = b"\x93NUMPY", re.compile(rb"MATLAB \d\.\d MAT-file")
MARKET = re.compile(r"(?s:.{0,1000}?\n)??\s*%%?MatrixMarket", re.I)
MARKET_KIND = re.compile(
    r"matrix (array(?! pattern)|coordinate) (?:unsigned-)?(real|double|integer|pattern) "
    r"(general|symmetric|hermitian|skew-symmetric)(?: .*)?"
)
# NumPy's code for each of MATLAB's types of data, by its number.
TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16), "bBhHiIfdqQB"))
XLSX, XLS = WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
SUPPORTED = "Save the matrix as CSV, TSV, whitespace-separated text, xlsx, npy, mtx or mat."
DAMAGED_MATLAB = "the file is damaged, or in format 7.3: save it with MATLAB's option -v7"

FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^>]*? )?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
NUMBER_CELL = re.compile(rb'<(?:\w+:)?c (?![^>]*t="[^n])[^>]*(?<!/)>')
# An error value, or a formula whose result was never saved: calamine reads both as empty.
UNREAD_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]*)'
    rb'|(?![^>]* t="str")[^>]*><f[^>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>)'
)
# The same in xls: the row, the column and the code in a BOOLERR or a FORMULA record.
XLS_ERROR = re.compile(
    rb"(?s)(?:\x05\x02\x08\0(?=.{7}\x01)|\x06\0.\0(?=.{6}\x02\0.{4}\xff\xff))"
    rb"(..)(.)\0..(?:\x02\0)?[\0\x07\x0f\x17\x1d\x24]"  # all but #N/A
)


class TooLarge(ValueError):
    """A file that is past the limit."""


def check_size(what: str, size: int = 0, cells: int = 0) -> None:
    """Refuse what is past the limit."""
    if size > MAX_BYTES or cells > MAX_CELLS:
        raise TooLarge(
            f"{what}, past the limit of {MAX_BYTES // 10**6} MB and {MAX_CELLS:,} cells. "
            "Save a part of the matrix, or load it yourself and pass nclib the array."
        )


def read_bytes(path: Path) -> bytes:
    """The content of a file that is not too large."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path} (looking from {Path.cwd()})")
    if not path.is_file():
        raise ValueError("this is a folder or a device, not a file")
    size = path.stat().st_size
    check_size(f"the file has {size:,} bytes", size)
    return path.read_bytes()


def read_npy(content: bytes) -> Array:
    """A saved array of real numbers."""
    with _damage("the npy file is damaged or a pickle; pickled objects are never loaded"):
        array = np.load(io.BytesIO(content), allow_pickle=False)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the array has type {array.dtype}: it must hold real numbers")
    _check_shape(array.shape)
    return array.astype(float, order="C")


def read_market(text: str) -> Array:
    """A MatrixMarket file, in which a cell that is not listed is zero.

    SciPy's readers of this format and of MATLAB's trust the file, and can end Python.
    """
    banner, _, body = MARKET.sub("", text, count=1).lower().partition("\n")
    if not (declared := MARKET_KIND.fullmatch(" ".join(banner.split()))):
        raise ValueError(f"a MatrixMarket {banner.strip()[:60]!r} is not a real matrix")
    form, field, symmetry = declared.groups()
    listed, mirrored, skew = form == "coordinate", symmetry != "general", "skew" in symmetry
    size, _, body = re.sub("%.*", "", body).strip().partition("\n")
    if not re.fullmatch(r"\+?\d+\s+" * (2 + listed), size + " ", re.A):
        raise ValueError(f"{size[:40]!r} is not the size line of a MatrixMarket {form}")
    m, n, *entries = map(int, size.split())
    _check_shape((m, n))
    if mirrored and m != n:
        raise ValueError(f"the size is {m} x {n}, but a {symmetry} matrix is square")
    stored = n * (n + 1) // 2 - n * skew if mirrored else m * n
    count = entries[0] if listed else stored
    check_size(f"the file lists {count:,} entries", cells=count)

    real = r"[-+]?(?:(?:\d++\.?\d*+|\.\d+)(?:[ed][-+]?\d+)?|nan)"
    value = {"integer": [r"[-+]?\d+"], "pattern": []}.get(field, [real])
    parts = [r"\+?\d+"] * 2 * listed + value
    entry = r"[ \t]+".join(parts)
    if odd := re.search(rf"(?am)^(?![ \t]*+({entry})?[ \t]*$)(.*)", body):
        raise ValueError(f"{odd[2][:40]!r} is not an entry of type {field}")
    numbers = np.fromstring(body.strip().replace("d", "e"), sep=" ").reshape(-1, len(parts))
    if len(numbers) != count:
        raise ValueError(
            f"too {'few' if len(numbers) < count else 'many'} values: the file has "
            f"{len(numbers):,}, and its MatrixMarket header calls for {count:,}"
        )
    if listed:
        if ((numbers[:, :2] < 1) | (numbers[:, :2] > [m, n])).any():
            raise ValueError(f"a MatrixMarket entry lies outside the {m} x {n} matrix")
        i, j = numbers[:, :2].T.astype(int) - 1
    else:  # column by column, and of a symmetric matrix only the lower triangle
        j, i = np.triu_indices(n, skew) if mirrored else np.divmod(range(count), m)
    values = numbers[:, -1] if value else np.ones(count)
    if skew and values[i == j].any():
        raise ValueError("a skew-symmetric matrix has only zeros on its diagonal")
    if mirrored:
        off = i != j
        i, j = np.r_[i, j[off]], np.r_[j, i[off]]
        values = np.r_[values, -values[off] if skew else values[off]]
    return _scatter((m, n), i, j, values)


def read_matlab(content: bytes, variable: str | None) -> Array:
    """The named variable of a MATLAB file, or the only one that is a matrix of numbers."""
    order, room = "<" if content[126:128] == b"IM" else ">", MAX_BYTES
    shapes, arrays = {}, {}
    with _damage(DAMAGED_MATLAB):
        if struct.unpack_from(f"{order}H", content, 124) != (0x100,):
            raise ValueError(DAMAGED_MATLAB)
        for kind, part in _elements(content[128:], order):
            if kind == 15:  # compressed
                part = zlib.decompressobj().decompress(part, room + 1)
                room -= len(part)
                check_size("the file unpacks to too many bytes", MAX_BYTES - room)
                [(_, part)] = _elements(part, order)
            items = (np.frombuffer(x, order + TYPES[k]) for k, x in _elements(part, order))
            flags = int(next(items)[0])
            if 5 <= flags % 256 <= 15:  # the classes of numbers, of which 5 is sparse
                shape, name = tuple(map(int, next(items))), bytes(next(items)).decode()
                shapes[name], arrays[name] = shape, (flags, items)
    shapes.pop("", None)  # MATLAB's own records
    likely = [name for name, shape in shapes.items() if not {0, 1} & set(shape)]
    variable = _choose("variable", variable, likely or [*shapes], [*shapes], "matrices")
    shape, (flags, items) = shapes[variable], arrays[variable]
    _check_shape(shape)
    if flags & 0x800:
        raise ValueError(f"{variable} is complex: its entries must be real numbers")
    with _damage(DAMAGED_MATLAB):
        if flags % 256 != 5:
            return next(items).reshape(shape, order="F").astype(float, order="C")
        i, starts = next(items), next(items)
        values = np.ones(len(i)) if flags & 0x200 else next(items)  # logical, or not
        j = np.searchsorted(starts, np.arange(len(i[: starts[-1]])), side="right") - 1
        if len(starts) != shape[1] + 1 or len(j) != starts[-1] or min(np.diff(starts)) < 0:
            raise ValueError(DAMAGED_MATLAB)
        return _scatter(shape, i[: len(j)], j, values[: len(j)])


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and the bytes of each of a series of MATLAB's data elements."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element has its size and its data in the tag
            (size, kind), start, at = divmod(kind, 2**16), at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == 15 else -size % 8)
        yield kind, struct.unpack_from(f"{size}s", data, start)[0]


@contextmanager
def _damage(message: str) -> Iterator[None]:
    """Report any failure to parse as damage, since parsers raise errors of many types."""
    try:
        yield
    except TooLarge:
        raise
    except Exception:
        raise ValueError(message) from None


def _choose(option: str, given: Any, likely: list[str], names: list[str], what: str) -> str:
    """The sheet or variable that the caller names, or else the only likely one."""
    if not names:
        raise ValueError(f"no {option} is an array of numbers: save the matrix by itself")
    if given is None and len(likely) > 1:
        raise ValueError(f"several {what}, {likely}. Pass {option}={likely[0]!r}, say.")
    if given is not None and str(given) not in names:
        raise ValueError(f"{option}={given!r}: it must be one of {names}")
    return (likely or names)[0] if given is None else str(given)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise ValueError(f"shape {shape}: the array must be a matrix of at least 1 x 1")
    check_size(f"the array is {shape[0]:,} x {shape[1]:,}", cells=math.prod(shape))


def _scatter(shape: tuple[int, ...], i: Array, j: Array, values: Array) -> Array:
    """The matrix with these values in these cells, and zeros elsewhere."""
    places = np.ravel_multi_index((i, j), shape)
    if len(np.unique(places)) < len(places):
        raise ValueError("the file lists a cell twice: keep one value")
    return np.bincount(places, values, math.prod(shape)).reshape(shape).astype(float)


def read_sheet(content: bytes, sheet: str | None) -> list[Row]:
    """The rows of the named worksheet, or of the only visible one with numbers in it."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    damaged = f"this is not a workbook, or it is damaged or has a password. {SUPPORTED}"
    with _damage(damaged):
        sources = _sheet_sources(content) if content.startswith(XLSX) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = SheetVisibleEnum.Visible
        likely = [s.name for s in book.sheets_metadata if s.visible == visible]
        if sources:
            filled = [name for name in likely if FILLED_CELL.search(sources[name])]
            likely = [x for x in filled if NUMBER_CELL.search(sources[x])] or filled
        elif sheet is None:
            likely = [name for name in likely if book.get_sheet_by_name(name).height]
    sheet = _choose("sheet", sheet, likely, book.sheet_names, "sheets")
    _check_extent(sheet, source := sources.get(sheet, b""))
    with _damage(damaged):
        grid = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    rows = [[_cell(value) for value in row] for row in grid]
    if b' t="e"' in source or b"</f>" in source:
        for letters, line, error, formula in UNREAD_CELL.findall(source):
            i, j = int(line) - 1, _column(letters) - 1
            rows += [[] for _ in range(i + 1 - len(rows))]
            rows[i] += [""] * (j + 1 - len(rows[i]))
            rows[i][j] = (error or b"=" + formula).decode()
    for line, column in XLS_ERROR.findall(content) if content.startswith(XLS) else ():
        i, j = int.from_bytes(line, "little"), ord(column)
        if i < len(rows) and rows[i][j : j + 1] == [""]:  # or it is another sheet's
            rows[i][j] = "#ERROR!"
    width = max(map(len, rows), default=0)
    return [Row(line, row + [""] * (width - len(row))) for line, row in enumerate(rows, 1)]


def _cell(value: Any) -> str:
    if type(value) in (int, float):
        return Stored(str(value).removesuffix(".0"))
    return str(value).strip()


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))


def _sheet_sources(content: bytes) -> dict[str, bytes]:
    """The XML of each sheet, by name."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_size(f"the file unpacks to {size:,} bytes", size)
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {k.attrib["Id"]: posixpath.join("/xl", k.attrib["Target"]) for k in links}
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        return {
            sheet.attrib["name"]: archive.read(paths[link][1:])
            for sheet in sheets.iterfind(".//{*}sheet")
            for key, link in sheet.attrib.items()
            if key.endswith("}id")
        }


def _check_extent(name: str, source: bytes) -> None:
    """Refuse a sheet with a far-off cell: it would be loaded as a full rectangle."""
    height, columns = 0, {b""}
    for match in FILLED_CELL.finditer(source):
        height = max(height, int(match[2]))
        columns.add(match[1])
    width = max(map(_column, columns))
    extent = f"sheet {name!r} reaches row {height:,} and column {width:,}"
    check_size(extent, cells=height * width)
