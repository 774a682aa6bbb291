"""The record of measurements, and its file as people and spreadsheets leave it."""

import copy
import csv
import io
import os
import random

import numpy as np
import pandas as pd
import pytest

import nclib
from nclib import Measurements, Order

MODEL = nclib.TwoCostModel(entry_cost=1.5, column_cost=2, sigma_e=0.1, sigma_c=1 / 3)
ROWS = ["=1+1", "007", "MARCH1"]
COLUMNS = ["a;b", 'say "x", é', "'quoted", "two\nlines"]
ORDER = Order(np.array([2]), (np.array([0, 0]), np.array([3, 3])), 5.0)

# A file of version 1, as it was written. Every later release must read this.
VERSION_1 = """\
kind,row,column,row_name,column_name,value
version,,,,,1
rows,,,,,2
columns,,,,,3
entry_cost,,,,,1.5
column_cost,,,,,2.0
sigma_e,,,,,0.1
sigma_c,,,,,0.5
row_name,1,,'north,,1
row_name,2,,'007,,2
column,1,2,'north,,0.1
column,2,2,'007,,-2.5e-07
entry,2,3,'007,,4.0
noisy row,1,1,'north,,7.0
entry,1,1,'north,,
entry,2,1,'007,,skip
"""


def record(**names):
    rng, measured = np.random.default_rng(0), Measurements((3, 4), MODEL, **names)
    measured.add_columns([1, 1], rng.normal(size=(3, 2)) * [1e-300, 1e300])
    measured.add_entries([0, 0, 2], [1, 1, 0], [0.1 + 0.2, 1234.5, -1.234])
    return measured


def readings(measured):
    return sorted(measured.to_frame().itertuples(index=False, name=None))


def table(path):
    return list(csv.reader(io.StringIO(path.read_text("utf-8-sig"), newline="")))


def write(path, rows, encoding="utf-8", **dialect):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mesures é.csv"


def test_the_cost_counts_repeats():
    assert record().cost == 2 * 2 + 3 * 1.5
    assert Measurements((3, 4), MODEL).to_frame().empty


@pytest.mark.parametrize(
    "add, message",
    [
        (lambda x: x.add_columns(4, np.zeros(3)), "from 0 to 3"),
        (lambda x: x.add_columns([0, 1], np.zeros((2, 3))), r"must be \(3, 2\)"),
        (lambda x: x.add_columns(0, [1, np.nan, 2]), "NaN"),
        (lambda x: x.add_entries([0, 1], [0], [1, 2]), "one of each"),
        (lambda x: x.add_entries([0, 1], [0, 1], [1]), "one value for each"),
        (lambda x: x.add_entries(0, 0, 1j), "complex"),
        (lambda x: x.add_entries([0], [0], np.ma.masked_all(1)), "missing"),
    ],
)
def test_bad_readings_are_refused_and_leave_no_trace(add, message):
    measured = record()
    with pytest.raises(ValueError, match=message):
        add(measured)
    assert readings(measured) == readings(record())


def test_an_oracle_records_all_that_it_sells_whatever_the_buyer_does_with_it(path):
    oracle = nclib.Oracle(np.arange(12.0).reshape(3, 4), MODEL, 100, rng=0)
    sold = [oracle.columns([1, 1]), oracle.rows([2]), oracle.entries([0], [3])]
    sold.append(oracle.noisy_rows([0]))
    values = np.concatenate([x.ravel() for x in sold])
    for x in sold:
        x[...] = 0
    assert oracle.measurements.to_frame()["value"].tolist() == values.tolist()
    oracle.measurements.save(path)
    assert oracle.measurements.cost == Measurements.load(path).cost
    assert oracle.measurements.cost == pytest.approx(oracle.spent)


def test_version_1_is_read(path):
    path.write_text(VERSION_1)
    found = Measurements.load(path)
    assert (found.shape, found.model) == ((2, 3), nclib.TwoCostModel(1.5, 2, 0.1, 0.5))
    assert (found.row_names, found.column_names, found.waiting) == (
        ["north", "007"],
        None,
        1,
    )
    assert readings(found) == [
        ("column", 0, 1, 0.1),
        ("column", 1, 1, -2.5e-7),
        ("entry", 1, 2, 4.0),
        ("noisy row", 0, 0, 7.0),
    ]


def test_spaces_and_capitals_change_nothing(path):
    path.write_text(
        VERSION_1.replace(",", " , ").replace("row_name , col", "Row Name , col")
    )
    assert Measurements.load(path).row_names == ["north", "007"]


def test_small_values_have_no_exponent_for_a_spreadsheet_to_round(path):
    measured = record()
    measured.add_entries(0, 0, -3.125e-9)
    measured.save(path)
    assert "entry,1,1,-0.000000003125\n" in path.read_text()


def test_a_file_loses_no_digit_and_no_name(path):
    measured = record(row_names=ROWS, column_names=COLUMNS)
    measured.save(path)
    found = Measurements.load(path)
    assert readings(found) == readings(measured)
    assert (found.shape, found.model, found.cost) == ((3, 4), MODEL, measured.cost)
    assert (found.row_names, found.column_names) == (ROWS, COLUMNS)
    frame = pd.read_csv(path)
    assert frame["value"].dtype == float and frame["value"].notna().all()
    assert frame["row_name"].dropna().str.startswith("'").all()


@pytest.mark.parametrize(
    "delimiter, mark", [(",", "."), (";", ","), ("\t", ","), (",", ",")]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_order_survives_a_spreadsheet(path, delimiter, mark, encoding):
    measured = record(row_names=ROWS, column_names=COLUMNS)
    measured.save(path, ORDER)
    header, *rows = table(path)
    empty = [row for row in rows if not row[-1]]
    assert len(empty) == measured.waiting == 5
    empty[0][-1], empty[1][-1], empty[3][-1] = "1.25", " 2.125 ", "-3E-2"
    rows = [[*row[:-1], row[-1].replace(".", mark), "dusty; 5"] for row in rows]
    rows += [[*header, "Notes"], [""] * 7]
    random.Random(0).shuffle(rows)
    write(path, rows, encoding, delimiter=delimiter)

    found = Measurements.load(path)
    new = [("column", 0, 2, 1.25), ("column", 1, 2, 2.125), ("entry", 0, 3, -0.03)]
    assert readings(found) == sorted(readings(measured) + new)
    assert (found.model, found.column_names, found.waiting) == (MODEL, COLUMNS, 2)
    assert found.cost == measured.cost + 2 + 1.5

    found.add_entries([0, 1], [3, 3], [8.5, 9.5])  # one was waiting, the other is new
    found.save(path)
    again = Measurements.load(path)
    assert (readings(again), again.waiting) == (readings(found), 1)
    text = path.read_text(encoding)
    assert text.count("dusty; 5") == len(rows) - 2 and f"9{mark}5" in text


def test_saving_an_order_twice_orders_it_once(path):
    measured = record()
    measured.save(path, ORDER)
    before = path.read_bytes()
    measured.save(path, ORDER)
    Measurements.load(path).save(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "line, message",
    [
        ("entry,1,1,,,n.d.", "the value is 'n.d.'"),
        ("entry,1,1,,,inf", "the value is 'inf'"),
        ("entry,1,1,,,1e999", "plain number"),
        ('entry,1,1,,,"1,234"', "thousands"),
        ("entry,1,1,,,5,25", "more cells than the header"),
        ("entry,3,1,,,5", "row 3 is past the last, 2"),
        ("entry,0,1,,,5", "counted from 1"),
        ("entry,1,1.5,,,5", "whole number"),
        ("entyr,1,1,,,5", "the kind is 'entyr'"),
        (",1,1,,,5", "the kind is ''"),
        ('entry,1,1,"open,,5', "quotation mark"),
        ("sigma_e,,,,,0.2", "another value"),
        ("version,,,,,4", "later release"),
    ],
)
def test_a_bad_line_is_reported_by_its_number(path, line, message):
    path.write_text(f"{VERSION_1}\n{line}\n")
    with pytest.raises(ValueError, match=f"{path.name}: line 18.*{message}"):
        Measurements.load(path)


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "not a measurements file"),
        (b"1,2\n3,4\n", "not a measurements file"),
        (b"PK\x03\x04", "save it as CSV"),
        (VERSION_1.replace("sigma_c,,,,,0.5\n", "").encode(), "no line of kind 'sigma_c'"),
    ],
)
def test_other_files_are_named_for_what_they_are(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        Measurements.load(path)


def test_a_csv_file_is_not_saved_under_a_workbooks_name(tmp_path):
    nothing = Measurements((2, 2), nclib.TwoCostModel(1, 1, 0, 0))
    with pytest.raises(ValueError, match="name it .csv"):
        nothing.save(tmp_path / "lab.XLSX")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("change", ["filled", "corrected", "broken", "foreign", "model"])
def test_values_that_were_not_loaded_are_never_overwritten(path, change):
    measured = record()
    measured.save(path, ORDER)
    text = path.read_text()
    path.write_text(
        {
            "filled": text.replace("entry,1,4,\n", "entry,1,4,7\n", 1),
            "corrected": text.replace("1234.5", "123.45"),
            "broken": text.replace("entry,1,4,\n", "entry,1,4,about 7\n", 1),
            "foreign": "my,own\n1,2\n",
            "model": text.replace("sigma_e,,,0.1", "sigma_e,,,0.2"),
        }[change]
    )
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match="was not overwritten"):
        measured.save(path, ORDER)
    assert path.read_bytes() == before


@pytest.mark.parametrize("order", [None, ORDER], ids=["append", "replace"])
def test_a_failed_save_leaves_the_old_file_and_nothing_else(path, monkeypatch, order):
    measured = record()
    measured.save(path, order)
    before = path.read_bytes()
    measured.add_entries(0, 3, 1.0)

    def full(_):
        raise OSError("no space left")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="no space"):
        patch.setattr(os, "fsync", full)
        measured.save(path)
    assert path.read_bytes() == before
    assert [x for x in path.parent.iterdir() if x.suffix != ".lock"] == [path]
    measured.save(path)
    assert readings(Measurements.load(path)) == readings(measured)


@pytest.mark.parametrize("column_cost", [1, 4, 100])
@pytest.mark.parametrize("share", [0.15, 0.9, 1])
def test_a_skipped_cell_is_never_ordered_again(tmp_path, column_cost, share):
    rng, path = np.random.default_rng(0), tmp_path / "lab.csv"
    A = nclib.datasets.synthetic(shape=(12, 8), rank=2, rng=0)
    impossible = rng.random(A.shape) < share
    impossible[:, 3] = True
    measured = Measurements(A.shape, nclib.TwoCostModel(1, column_cost, 0.1, 0.2))
    refused = set()
    for _ in range(A.size + 1):
        order = nclib.suggest(measured, 60 - measured.cost, in_rounds=True, rng=rng)
        if not order.cost:
            break
        measured.save(path, order)
        rows = table(path)
        empty = [(row, (int(row[1]) - 1, int(row[2]) - 1)) for row in rows if not row[3]]
        assert empty and not refused & {cell for _, cell in empty}
        for row, cell in empty:
            row[3] = " Skip" if impossible[cell] else A[cell]
        refused |= {cell for _, cell in empty if impossible[cell]}
        write(path, rows)
        measured = Measurements.load(path)
        assert measured.waiting == 0
    assert refused and not order.cost
    assert measured.cost == (0 if share == 1 else 60)


def test_the_record_knows_what_is_waiting_and_skipped_with_no_file_to_ask(path):
    measured = record()
    measured.save(path, ORDER)
    path.unlink()
    waiting = measured.outstanding
    assert (measured.waiting, waiting.cost, list(waiting.columns)) == (5, 5, [2])
    measured.add_entries(0, 3, 1.0)
    measured.skip([1, 2], [2, 3])  # one is waiting, and one is not
    assert (measured.waiting, measured.outstanding.cost) == (3, 3.5)
    assert np.transpose(measured.skipped).tolist() == [[1, 2], [2, 3]]
    assert [x.tolist() for x in measured.bought()] == [[0, 2, 0, 0], [1, 2, 0, 1]]

    copy.deepcopy(measured).save(path)
    found = Measurements.load(path)
    assert (found.waiting, found.cost) == (3, measured.cost)
    assert np.array_equal(found.skipped, measured.skipped)


@pytest.mark.parametrize("in_rounds", [False, True])
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.95])
def test_an_order_that_is_partly_filled_counts_against_the_budget(path, share, in_rounds):
    rng, A = (
        np.random.default_rng(0),
        nclib.datasets.synthetic(shape=(20, 12), rank=2, rng=0),
    )
    measured = Measurements(A.shape, nclib.TwoCostModel(1, 4, 0.05, 0.15))

    def fill(share):
        rows = table(path)
        for row in rows:
            if not row[3] and rng.random() < share:
                row[3] = rng.normal(A[int(row[1]) - 1, int(row[2]) - 1], 0.1)
        write(path, rows)
        return Measurements.load(path)

    for _ in range(20):
        order = nclib.suggest(measured, 90 - measured.cost, in_rounds=in_rounds, rng=rng)
        if not order.cost:
            break
        before = measured.outstanding.cost
        measured.save(path, order)
        assert measured.outstanding.cost == before + order.cost
        measured = fill(share)
    assert fill(1).cost == 90


def test_a_script_that_starts_afresh_leaves_the_earlier_order_alone(path):
    def script(seed):
        nothing = Measurements((20, 12), nclib.TwoCostModel(1, 100, 0.1, 0.2))
        nothing.save(path, nclib.suggest(nothing, 30, rng=seed))
        return Measurements.load(path).outstanding.cost

    assert script(0) == 30
    before = path.read_bytes()
    assert script(0) == 30 and path.read_bytes() == before
    with pytest.raises(FileExistsError, match="order was made without.*delete its empty"):
        script(1)
    assert path.read_bytes() == before
    write(path, [row for row in table(path) if row[3]])
    assert script(1) == 30


@pytest.mark.parametrize(
    "name",
    [
        "oak ",
        " oak",
        "e\u0301rable",
        "a\r\nb",
        "a\tb",
        "ＡＢ１",
        "a\u200bb",
        "\xa0x",
        "a\0b",
        "",
    ],
)
def test_any_name_can_be_saved_again(path, name):
    measured = record(row_names=["ash", name, "elm"])
    measured.save(path, ORDER)
    measured.add_entries(0, 3, 1.0)
    measured.save(path, ORDER)
    record(row_names=["ash", name, "elm"]).save(path.with_stem("other"))
    record(row_names=["ash", name, "elm"]).save(path.with_stem("other"))
    assert readings(Measurements.load(path)) == readings(measured)


def test_a_line_whose_name_and_number_disagree_is_asked_about(path):
    for name in "'007", "007 ":
        path.write_text(f"{VERSION_1}entry,1,3,{name},,5\n")
        with pytest.raises(ValueError, match="line 17: row 1 is 'north'.*the row to 2"):
            Measurements.load(path)
    path.write_text(f"{VERSION_1}entry,1,3,'south,,5\nentry,1,3,North,,5\nentry,1,3,,,5\n")
    with pytest.raises(ValueError, match="line 17: .*'south'. Change the name to 'north'"):
        Measurements.load(path)
    path.write_text(path.read_text().replace("'south", "north"))
    assert len(Measurements.load(path).to_frame()) == 7
