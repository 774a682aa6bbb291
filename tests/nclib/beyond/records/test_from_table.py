"""Readings that one has already: used like any others, and never billed."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import nclib
from nclib import Measurements, Order

MODEL = nclib.TwoCostModel(entry_cost=1, column_cost=10, sigma_e=0.1, sigma_c=0.5)
OLD = np.array([[1.5, np.nan, 3.25], [4.5, np.nan, np.nan], [7.5, np.nan, 9.5]])
FRAME = pd.DataFrame(OLD, list("abc"), list("xyz"))
SCANNER = SimpleNamespace(
    shape=(3, 3), columns=lambda j: np.ones((3, len(j))), entries=lambda i, j: i + 0.5
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.csv"


def order(columns=(), i=(), j=()):
    return Order(np.array(columns, int), (np.array(i, int), np.array(j, int)), 0.0)


def state(measured):
    return measured.cost, len(measured.to_frame()), measured.waiting


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    "table, named",
    [
        (OLD, False),
        (np.ma.array(np.nan_to_num(OLD), mask=np.isnan(OLD)), False),
        (pd.DataFrame(OLD), False),
        (FRAME.convert_dtypes(), True),
        (nclib.Table(OLD, list("abc"), list("xyz")), True),
    ],
)
def test_any_table_goes_in_free(table, named, noisy):
    measured = Measurements.from_table(table, MODEL, noisy=noisy)
    (batch,), back = measured.batches, np.full((3, 3), np.nan)
    back[batch.i, batch.j] = batch.values
    np.testing.assert_array_equal(back, OLD)
    assert batch.kind == ("column" if noisy else "entry") and measured.cost == 0
    assert measured.column_names == (list("xyz") if named else None)
    looks = [[1, 0, 1], [0, 0, 0]] if noisy else [[0, 0, 0], [3, 0, 2]]
    assert [x.tolist() for x in measured.bought()] == looks


def test_the_fit_is_that_of_the_same_readings_paid_for():
    paid, (i, j) = Measurements((3, 3), MODEL), np.nonzero(~np.isnan(OLD))
    paid.add_entries(i, j, OLD[i, j])
    fits = (nclib.complete(x, rng=0) for x in (paid, Measurements.from_table(OLD, MODEL)))
    np.testing.assert_allclose(*(fit.to_dense() for fit in fits))


@pytest.mark.parametrize(
    "table, options, message",
    [
        ("old.csv", {}, "read_table"),
        ([1.0, 2.0], {}, "must be a matrix"),
        (OLD * np.nan, {}, "every entry is missing"),
        (FRAME.reset_index(), {}, "'a': it must be a real number"),
        (OLD, {"noisy": "no"}, "True or False"),
        (OLD, {"row_names": ["a"]}, "needs 3"),
    ],
)
def test_a_bad_table_is_refused(table, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Measurements.from_table(table, MODEL, **options)


def test_a_column_that_the_table_has_part_of_is_billed_in_full(path):
    measured = Measurements.from_table(OLD, MODEL, noisy=True)
    measured.save(path, order([2]))
    for record in measured, Measurements.load(path):
        assert (record.waiting, record.outstanding.cost) == (3, 10)
        assert record.outstanding.columns.tolist() == [2]
    path.write_text(path.read_text().replace("column,2,3,,", "column,2,3,6.5,"))
    begun = Measurements.load(path)  # only the table's hole has been filled in
    assert (*state(begun), begun.outstanding.cost) == (10, 6, 2, 0)


def test_the_cost_survives_a_spreadsheet(path):
    measured = Measurements.from_table(FRAME, MODEL)
    measured.add_entries("a", "x", 1.5)  # the same value again, but paid for
    measured.save(path, order([1], [0], [0]))
    lines = pd.read_csv(path, dtype={"row": "Int64", "column": "Int64"})
    lines["nclib_status"] = lines["nclib_status"].str.capitalize()
    lines = lines.fillna({"value": 2.5}).sort_values("value").iloc[:, ::-1]
    lines.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-16")
    for _ in range(2):
        found = Measurements.load(path)
        assert state(found) == (12, 10, 0)
        found.save(path)


def test_two_writers_keep_the_old_readings_apart_from_equal_new_ones(path):
    first = Measurements.from_table(OLD, MODEL)
    first.save(path)
    second = Measurements.load(path)
    first.add_entries(0, 0, 1.5)
    second.add_columns(1, [1, 2, 3])
    for writer in first, second:
        writer.save(path)
    assert state(second) == state(Measurements.load(path)) == (11, 9, 0)


def test_an_old_reading_does_not_answer_an_order(path):
    Measurements((3, 3), MODEL).save(path, order([], [0], [0]))
    Measurements.from_table(OLD, MODEL).save(path)
    assert state(Measurements.load(path)) == (0, 5, 1)


@pytest.mark.parametrize("noisy", [False, True])
def test_an_instrument_has_its_whole_budget(path, noisy):
    Measurements.from_table(OLD, MODEL, noisy=noisy).save(path, order([], [0, 1], [0, 1]))
    oracle = nclib.Oracle.from_instrument(SCANNER, MODEL, 30, path=path)
    assert (oracle.spent, oracle.prepaid.cost) == (0, 0)
    assert oracle.entries([0], [0]) == 0.5 and oracle.columns([0]).sum() == 3
    again = nclib.Oracle.from_instrument(SCANNER, MODEL, 30, path=path)
    assert oracle.spent == again.spent == again.prepaid.cost == 11
    nclib.bayes_aimed(again, rng=0)
    assert again.spent == Measurements.load(path).cost == 30
    assert path.read_text().count("free") == 5


def test_only_a_file_with_old_readings_is_closed_to_older_readers(path, monkeypatch):
    Measurements.from_table(OLD, MODEL).save(path)
    with monkeypatch.context() as patch:
        patch.setattr("nclib.beyond.records.file_format.VERSION", 2)
        with pytest.raises(ValueError, match="later release"):
            Measurements.load(path)
    pd.read_csv(path).drop(columns="nclib_status").to_csv(path, index=False)
    with pytest.raises(ValueError, match="nclib_status has gone"):
        Measurements.load(path)
    path.write_text(path.read_text().replace("version,,,3", "version,,,1"))
    assert Measurements.load(path).cost == 5
