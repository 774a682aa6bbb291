"""Files as people save them give the array of the clean file, or a message that helps."""

import datetime
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmwrite, savemat

from nclib import read_matrix, read_table
from nclib.beyond.tables import formats
from tests.support.reading import follow

A = np.array([[1.5, -2.25, 3000.125], [4.75, 0.5, 6], [-7.5, 1234.5, 0.009]])
BARE = "1.5,-2.25,3000.125\n4.75,0.5,6\n-7.5,1234.5,0.009\n"
LABELLED = "north,1.5,-2.25,3000.125\nsüd,4.75,0.5,6\nfar east,-7.5,1234.5,0.009\n"
NAMED = "site,May,June,Août\n" + LABELLED


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "my dätä.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_matrix(path, **options)

    return read


def workbook(path, rows, corner=(1, 1), **other_sheets):
    book = openpyxl.Workbook()
    for i, row in enumerate(rows, corner[0]):
        for j, value in enumerate(row, corner[1]):
            book.active.cell(i, j, value)
    for name, others in other_sheets.items():
        sheet = book.create_sheet(name, 0)
        for row in others:
            sheet.append(row)
    book.save(path / "a.xlsx")
    return path / "a.xlsx"


@pytest.mark.parametrize("table", [BARE, LABELLED, NAMED, "a,b,c\n" + BARE], ids=len)
@pytest.mark.parametrize("title", ["", "Yields for 2024\n\n", "# made by rig 7\n"])
@pytest.mark.parametrize(
    "delimiter, decimal", [",.", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"]
)
def test_layouts_and_dialects(read, table, title, delimiter, decimal):
    table = table.replace("far east", '"far east"')
    text = title + table.translate({ord(","): delimiter, ord("."): decimal})
    assert_array_equal(read(text), A)
    assert_array_equal(read(text.replace("\n", "\r\n\r\n")), A)


@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "utf-32-le",
        "utf-32-be",
        "cp1252",
        "cp850",
        "mac-roman",
        "gb18030",
    ],
)
@pytest.mark.parametrize("table", [BARE, NAMED])
def test_encodings(read, table, encoding):
    assert_array_equal(read(table.encode(encoding)), A)


@pytest.mark.parametrize(
    "text, encoding, expected",
    [
        ("7", "utf-8", [[7]]),
        ("7", "utf-16-le", [[7]]),
        ("−1,−2\n−3,4\n", "utf-8", [[-1, -2], [-3, 4]]),
        ("–,2\n3,–\n5,6\n", "cp1252", [[np.nan, 2], [3, np.nan], [5, 6]]),
        ("5,2\n3,4\n" + "\0" * 100, "utf-8", [[5, 2], [3, 4]]),
    ],
)
def test_text_that_is_nothing_like_prose(read, text, encoding, expected):
    assert_array_equal(read(text.encode(encoding)), expected)


@pytest.mark.parametrize("padding", ["", "\n"])  # an even number of bytes may be UTF-16
@pytest.mark.parametrize(
    "names, encoding, options",
    [
        (["é", "b"], "cp1252", {}),
        (["µg/m²", "°C ±‰"], "cp1252", {}),
        (["x₁", "Å⁻¹"], "utf-8", {}),
        (["coding: latin-1", "é"], "utf-8", {}),
        (["Север", "Юг"], "utf-16-le", {}),
        (["Север", "Юг"], "cp1251", {"encoding": "cp1251"}),
    ],
)
def test_names_in_a_short_file(tmp_path, names, encoding, options, padding):
    text = ",".join(names) + "\n1.5,2\n3,4.5\n" + padding
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert read_table(tmp_path / "a.csv", options).column_names == names


@pytest.mark.parametrize(
    "text",
    [
        BARE.replace("\n", "\r"),
        BARE.replace("\n", ",\n"),
        BARE.replace("\n", "\n,,\n"),
        BARE.replace(",", " , "),
        BARE.replace("-", "−"),
        "\x1b[32m" + BARE.replace("\n", "\x1b[0m\n"),
        BARE.replace("0.009", "9.0D-3"),
        BARE.replace("1234.5", '"1,234.5"'),
        BARE.replace("1.5", "１．５"),
        re.sub(r"[-\d.]+", lambda m: f'"{m[0].replace(".", ",")}"', BARE),
        "1,5;-2,25;3.000,125\n4,75;0,5;6\n-7,5;1\u202f234,5;0,009",
        "sep=;\n" + BARE.replace(",", ";"),
        "Yields,,,\n,,,\n" + NAMED,
        "Yields, by site\nExported,2024\n" + NAMED,
        "Yields in 2024\n\n" + BARE.replace(",", " "),
        "Yields of May\n" + BARE.replace(",", "  "),
        "site,May,June,July\n,kg,kg,kg\n" + LABELLED,
        "site,May,June,July\n,-,-,-\n" + LABELLED,
        'site,"May,\nearly",NA,2024-07-01\n' + LABELLED,
        ",2019,2020,2021\n" + LABELLED,
        '"a" "b" "c"\n"1" 1.5 -2.25 3000.125\n"2" 4.75 .5 6\n"3" -7.5 1234.5 9e-3\n',
    ],
)
def test_other_habits(read, text):
    assert_array_equal(read(text), A)


@pytest.mark.parametrize(
    "word", ["", "NA", "n/a", "NaN", "#N/A", "NULL", "None", "?", "-", "."]
)
@pytest.mark.parametrize("table", [BARE, NAMED])
@pytest.mark.parametrize("value", [1.5, 0.5, 0.009])
def test_spellings_of_missing(read, table, value, word):
    holey = re.sub(rf"(?<![\d.]){value}", word, table)
    assert_array_equal(read(holey), np.where(value == A, np.nan, A))


def test_own_spellings_of_missing(read):
    found = read("1,-999.0\nlost,4\n", missing=["LOST", -999])
    assert_array_equal(found, [[1, np.nan], [np.nan, 4]])


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (2, 2), (30, 8), (6, 40)])
def test_what_numpy_and_pandas_save(tmp_path, shape):
    M = np.random.default_rng(0).normal(size=shape)
    frame, path = pd.DataFrame(M), tmp_path / "m"
    savers = [
        lambda: np.savetxt(path, M),
        lambda: np.savetxt(path, M, delimiter=",", header="made in 2024"),
        lambda: frame.add_prefix("c").to_csv(path, index=False, sep=";", decimal=","),
    ]
    if min(shape) == 1:
        savers.pop()  # a lone column of decimal commas is also two columns: see below
    else:
        savers += [
            lambda: frame.to_csv(path),
            lambda: frame.add_prefix("c").to_csv(path, sep="\t"),
            lambda: frame.add_prefix("r", axis=0).to_csv(path),
            lambda: path.write_text(frame.to_string(float_format="%.17g")),
        ]
    for save in savers:
        save()
        assert_array_equal(read_matrix(path), M)


@pytest.mark.parametrize(
    "M",
    [
        np.arange(1, 10).reshape(3, 3),
        np.arange(40).reshape(4, 10),
        np.eye(4),
        np.ones((3, 3)),
        np.outer([1, 1.5, 2.25, 0.1], [1, 2, 3, 4]),
        np.random.default_rng(0).integers(1, 6, (20, 12)),
    ],
)
def test_plain_numbers_are_not_taken_for_names(read, M):
    assert_array_equal(read("\n".join(",".join(map(str, row)) for row in M)), M)


def test_one_column_of_decimal_commas(read):
    assert_array_equal(read("1,5\n2,25\n"), [[1, 5], [2, 25]])
    assert_array_equal(read("1,5\n2,25\n", decimal=","), [[1.5], [2.25]])


@pytest.mark.parametrize(
    "text", ["x\n7,5\n2,25\n", "7,5\n2,05\n", "-0,5\n2,5\n", "7,5\n2\n4,1"]
)
def test_a_column_that_shows_its_commas_to_be_decimal_is_asked_about(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    values, options = follow(tmp_path / "a.csv")
    expected = [[float(x)] for x in text.lstrip("x").replace(",", ".").split()]
    assert options == {"decimal": ","} and values.tolist() == expected


@pytest.mark.parametrize("code", [-999, -99, -9999, 999, -999.9])
def test_a_code_that_is_far_from_the_values_is_asked_about(tmp_path, code):
    M = np.random.default_rng(0).uniform(1, 40, (6, 5)).round(2)
    M[2, 3] = code
    np.savetxt(path := tmp_path / "a.csv", M, "%g")
    assert_array_equal(follow(path)[0], np.where(code == M, np.nan, M))
    assert_array_equal(read_matrix(path, missing=""), M)
    M[4, 1] = 0.9 * code  # now it is one value among others
    np.savetxt(path, M)
    assert_array_equal(read_matrix(path), M)


@pytest.mark.parametrize("name, encoding", [("Север", "cp1251"), ("再測定", "cp932")])
def test_garbled_names_are_asked_about_if_they_are_wanted(tmp_path, name, encoding):
    (path := tmp_path / "a.csv").write_bytes(f"{name},b,c\n{BARE}".encode(encoding))
    with pytest.raises(ValueError, match=f"look garbled.*'{encoding}'"):
        read_table(path)
    assert read_table(path, encoding=encoding).column_names[0] == name
    assert_array_equal(read_matrix(path), A)


@pytest.mark.parametrize("header", ["userId,movieId,rating", "i,j,value", "row,col,x"])
def test_a_sparse_list_is_known_by_its_headings(read, header):
    with pytest.raises(ValueError, match="one cell to a line"):
        read(f"{header}\n765,201,4\n573,14,3\n460,27,5\n")


def test_error_values_in_xls():
    """Written with xlwt: a #DIV/0!, a #N/A, and a formula whose result is an error."""
    cause = "row 2, column 2 is '#ERROR!'; row 4, column 3 is '#ERROR!'. Pass missing"
    with pytest.raises(ValueError, match=cause):
        read_matrix(Path(__file__).with_name("errors.xls"))


NUMBERED = "7,1.5,-2.25,3000.125\n8,4.75,0.5,6\n9,-7.5,1234.5,0.009\n"
HOLEY = "1,\n,\n3,4\n"


@pytest.mark.parametrize(
    "text, option, value, expected",
    [
        ("2019,2020,2021\n" + BARE, "header", True, A),
        ("0,1,2\n" + BARE, "header", True, A),
        ("0,1,2\n" + BARE, "header", False, np.vstack([[0, 1, 2], A])),
        ("Yields\n0,1,2\n" + BARE, "header", True, A),
        ("site,2019,2020,2021\n" + LABELLED, "header", True, A),
        ("2019,2020\n5,3\n1,4\n", "header", True, [[5, 3], [1, 4]]),
        ("a,7,c\n" + BARE, "skip_rows", 1, A),
        (
            "Yields by the site\n" + NAMED.replace("far ", "").replace(",", " "),
            "header",
            2,
            A,
        ),
        (NUMBERED, "labels", True, A),
        ("user_id,a,b\n5,1,2\n3,2,2\n", "labels", True, [[1, 2], [2, 2]]),
        (NUMBERED.replace("8", "8b"), "labels", True, A),
        ("1,234;5\n6;7,000\n", "decimal", ",", [[1.234, 5], [6, 7]]),
        ("1,234;5\n6;7,000\n", "decimal", ".", [[1234, 5], [6, 7000]]),
        ("1.234\t5\n6\t7\n", "decimal", ",", [[1234, 5], [6, 7]]),
        ("Yields,,,\n" + LABELLED, "skip_rows", 1, A),
        ("a,b,c\n-,-,-\n" + BARE, "header", 2, A),
        ("a,b\n-,-\n1,2\n", "header", 1, [[np.nan, np.nan], [1, 2]]),
        (NAMED + "Total,1,2,3\n", "keep_summaries", False, A),
        (NAMED + "Source: the rig,,,\n\n", "keep_summaries", False, A),
        (BARE.replace("\n", ",checked\n"), "skip_columns", [4], A),
        (HOLEY, "keep_empty", True, [[1, np.nan], [np.nan, np.nan], [3, 4]]),
        (HOLEY, "keep_empty", False, [[1, np.nan], [3, 4]]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, option, value, expected):
    with pytest.raises(ValueError, match=re.escape(f"{option}={value!r}")):
        read(text)
    assert_array_equal(read(text, **{option: value}), expected)


@pytest.mark.parametrize(
    "content, message",
    [
        ("Title\n\n" + NAMED.replace("0.5", "oops"), "row 5, column 3 is 'oops'"),
        (BARE.replace("1.5", "oops"), "row 1, column 1 is 'oops'"),
        ("1,2\noops,4\n", "row 2, column 1 is 'oops'"),
        ("a,b\n5%,$3\n1,2\n", "row 2, column 1 is '5%'; row 2, column 2 is '$3'"),
        (BARE.replace("0.5", "inf"), "row 2, column 2 is 'inf'"),
        (BARE.replace("0.5", "1e999"), "row 2, column 2 is '1e999'"),
        (BARE.replace("0.5", "1_0"), "row 2, column 2 is '1_0'"),
        (BARE.replace("4.75", "#DIV/0!"), "row 2, column 1 is '#DIV/0!'"),
        ("1,5;2,5\n3,5;4.5\n", "row 2, column 2 is '4.5'"),
        (BARE.replace(",6", ""), "row 2 has 2 cells where other rows have 3"),
        (BARE.replace(",6", ",6,7"), "row 2 has 4 cells where other rows have 3"),
        (LABELLED.replace(",3000.125", ""), "row 1 has 3 cells"),
        (NAMED.replace("süd", '"süd'), "row 3 has an unclosed quotation mark"),
        ("", "no table of numbers"),
        ("a,b\n", "no table of numbers"),
        (b"PK\x03\x04broken", "not a workbook"),
        (b"\xd0\xcf\x11\xe0broken", "not a workbook"),
        (b"\x93NUMPY\x01", "damaged"),
        *((pickle.dumps(A, protocol), "binary file") for protocol in (4, 5)),
    ],
)
def test_faults_are_located(read, content, message):
    with pytest.raises(ValueError, match=f"^my dätä.csv: .*{re.escape(message)}"):
        read(content)


@pytest.mark.parametrize(
    "option, value",
    [
        ("header", "yes"),
        ("skip_rows", -1),
        ("skip_columns", 4),
        ("decimal", ";"),
        ("delimiter", "tab"),
        ("encoding", "klingon"),
    ],
)
def test_bad_options(read, option, value):
    with pytest.raises(ValueError, match=re.escape(f"{option}={value!r}: it must be")):
        read(BARE, **{option: value})


def test_no_such_file(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        read_matrix(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="folder"):
        read_matrix(tmp_path)


def test_workbooks(tmp_path):
    dates = [datetime.date(2024, month, 1) for month in (5, 6, 7)]
    rows = [["Yields"], [], ["site", *dates], *([f"r{k}", *r] for k, r in enumerate(A))]
    assert_array_equal(read_matrix(workbook(tmp_path, A)), A)
    assert_array_equal(read_matrix(workbook(tmp_path, rows, (3, 2), Notes=[["hello"]])), A)
    mixed = workbook(tmp_path, [[1.234, "2,5"], ["#N/A", None], [3, 4]])
    assert_array_equal(read_matrix(mixed), [[1.234, 2.5], [np.nan, np.nan], [3, 4]])
    pd.DataFrame(A).to_excel(tmp_path / "b.xlsx")
    assert_array_equal(read_matrix(tmp_path / "b.xlsx"), A)


def test_choosing_a_sheet(tmp_path):
    path = workbook(tmp_path, A, Other=[[1, 2]])
    with pytest.raises(ValueError, match="several sheets.*sheet='Other'"):
        read_matrix(path)
    with pytest.raises(ValueError, match="sheet='Third': it must be one of"):
        read_matrix(path, sheet="Third")
    assert_array_equal(read_matrix(path, sheet="Sheet"), A)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A1+1", True, datetime.date(2024, 3, 1)])
def test_bad_cells_in_a_workbook(tmp_path, cell):
    with pytest.raises(ValueError, match=re.escape(f"row 4, column 3 is '{cell}'")):
        read_matrix(workbook(tmp_path, [[1, 2], [3, cell], [5, 6]], (3, 2)))


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "i2", "?"])
def test_npy(tmp_path, dtype):
    np.save(tmp_path / "a.npy", np.asfortranarray(A.astype(dtype)))
    found = read_matrix(tmp_path / "a.npy")
    assert found.dtype == float
    assert_array_equal(found, A.astype(dtype))


@pytest.mark.parametrize(
    "array, message",
    [
        (A.astype(object), "pickled objects are never loaded"),
        (A * 1j, "real numbers"),
        (A[0], r"shape \(3,\)"),
        (A * np.nan, "every cell is missing"),
        (np.array([[1, np.inf]]), "row 1, column 2 is infinite"),
    ],
)
def test_npy_that_is_no_matrix(tmp_path, monkeypatch, array, message):
    np.save(tmp_path / "a.npy", array)
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(ValueError, match=message):
        read_matrix(tmp_path / "a.npy")


def test_size_limit(tmp_path, read, monkeypatch):
    limit = "past the limit of 100 MB and 5,000,000 cells"
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(formats.MAX_BYTES + 1)
    np.save(tmp_path / "large.npy", np.zeros((2500, 2001), dtype=bool))
    far_apart = workbook(tmp_path, [[1]], (3000, 3000))
    for path in (tmp_path / "large.csv", tmp_path / "large.npy", far_apart):
        with pytest.raises(ValueError, match=limit):
            read_matrix(path)
    with pytest.raises(ValueError, match=limit):
        read(("1," * 2500 + "1\n") * 2001)

    monkeypatch.setattr(formats, "MAX_CELLS", 8)
    with pytest.raises(ValueError, match="past the limit"):
        read(BARE.replace(",", " "))
    packed = workbook(tmp_path, [[1]])
    assert sum(m.file_size for m in zipfile.ZipFile(packed).infolist()) > 10_000
    monkeypatch.setattr(formats, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="unpacks to"):
        read_matrix(packed)


@pytest.mark.parametrize("container", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("M", [A, np.triu(A)[:2], A + A.T, np.eye(3, dtype=int)])
def test_what_scipy_saves(tmp_path, read, container, M):
    mmwrite(tmp_path / "a.mtx", container(M), comment="5 5 5")
    assert_array_equal(read_matrix(tmp_path / "a.mtx"), M)
    windows = (tmp_path / "a.mtx").read_text().strip().replace("\n", "\r\n")
    assert_array_equal(read(windows.encode("utf-8-sig")), M)
    others = {"note": "hello", "rate": 2.5, "axis": [1, 2, 3]}
    for packed in (True, False):
        savemat(tmp_path / "a.mat", {"M": container(M), **others}, do_compression=packed)
        assert_array_equal(read_matrix(tmp_path / "a.mat"), M)


MARKET = "%%MatrixMarket matrix coordinate real general\n"


def test_cells_that_a_market_file_does_not_list(read):
    assert_array_equal(read(MARKET + "2 2 1\n2 1 2.5\n"), [[0, 0], [2.5, 0]])
    assert_array_equal(read(MARKET + "1 2 1\n1 2 2.5\n", missing=0), [[np.nan, 2.5]])
    assert_array_equal(read(MARKET.replace("real", "pattern") + "1 2 1\n1 2\n"), [[0, 1]])


@pytest.mark.parametrize(
    "content, message",
    [
        (MARKET + "2 2 1\n1 1 2,5\n", "'1 1 2,5' is not an entry"),
        (MARKET.replace("real", "integer") + "2 2 1\n1 1 2.5\n", "not an entry"),
        (MARKET.replace("real", "complex") + "2 2 1\n1 1 2 5\n", "complex"),
        (MARKET + "2 2 2\n1 1 2\n1 1 3\n", "lists a cell twice"),
        (MARKET + "2 2 2\n1 1 2\n", "MatrixMarket"),
        (MARKET + "2 2 1\n3 1 2\n", "MatrixMarket"),
        (MARKET + "90000 90000 1\n1 1 2\n", "past the limit"),
        (MARKET + "2 2 9000000000\n1 1 2\n", "past the limit"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), "-v7"),
        (b"MATLAB 5.0 MAT-file", "damaged"),
    ],
)
def test_faults_in_announced_formats(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_choosing_a_matlab_variable(tmp_path, monkeypatch):
    path, vast = tmp_path / "a.mat", sparse.csc_array((90000, 900))
    stored = dict(A=A, Z=A * 1j, cube=np.zeros((20, 20, 20)), vast=vast)
    savemat(path, stored, do_compression=True)
    assert_array_equal(read_matrix(path, variable="A"), A)
    for variable, message in [
        (None, "several matrices.*variable='A'"),
        ("B", "must be one of"),
        ("Z", "complex"),
        ("cube", r"shape \(20, 20, 20\)"),
        ("vast", "past the limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_matrix(path, variable=variable)
    monkeypatch.setattr(formats, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="unpacks to"):
        read_matrix(path, variable="A")
