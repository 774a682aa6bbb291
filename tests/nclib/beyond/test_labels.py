"""Labelled values land where pandas would put them, or are refused."""

import pickle
import subprocess
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import nclib
from nclib import Completion, Measurements, Oracle

pytestmark = pytest.mark.filterwarnings("error")
MODEL = nclib.TwoCostModel(entry_cost=1, column_cost=2, sigma_e=0, sigma_c=0)
A = np.arange(12.0).reshape(4, 3) ** 2
FRAME = pd.DataFrame(A, list("dbca"), list("zxy"))
MIXED = FRAME.iloc[[2, 0, 3, 1], [1, 2, 0]]


def record(rows=FRAME.index, columns=FRAME.columns):
    return Measurements((4, 3), MODEL, row_names=rows, column_names=columns)


def holds_truth(measured):
    lines = measured.to_frame(names=True)
    return len(lines) and (A[lines["row"], lines["column"]] == lines["value"]).all()


LONG = (
    MIXED.stack()
    .rename_axis(["i", "j"])
    .reset_index(name="v")
    .sample(frac=1, random_state=0)
)


@pytest.mark.parametrize(
    "add",
    [
        lambda x: x.add_columns(1, MIXED["x"]),
        lambda x: x.add_columns("x", MIXED["x"].rename("value")),
        lambda x: x.add_columns([0, 1, 2], MIXED),
        lambda x: x.add_columns(["y", 0, "y"], MIXED[["y", "y", "z"]]),
        lambda x: x.add_columns([2, 0], MIXED[["y", "z"]].set_axis(["p", "q"], axis=1)),
        lambda x: x.add_columns([1, 0], pd.DataFrame(A[:, [1, 0]])),
        lambda x: x.add_columns(1, pd.Series(A[:, 1], [1, 4, 7, 10])),
        lambda x: x.add_entries("a", "x", FRAME.loc["a", "x"]),
        lambda x: x.add_entries(LONG["i"], LONG["j"], LONG["v"]),
        lambda x: x.add_entries(LONG["i"], LONG["j"][::-1], LONG["v"].sort_values()[::-1]),
        lambda x: x.add_entries(list(LONG["i"]), list(LONG["j"]), LONG["v"]),
        lambda x: x.add_entries(range(4), [1] * 4, MIXED["x"]),
        lambda x: x.add_entries(["b"] * 3, range(3), MIXED.loc["b"]),
        lambda x: x.add_entries(*np.divmod(range(12), 3), MIXED.stack()),
        lambda x: x.add_entries(*np.divmod(range(12), 3), MIXED.unstack()),
    ],
)
def test_values_land_in_their_cells(add):
    add(measured := record())
    assert holds_truth(measured)


@pytest.mark.parametrize(
    "add, message",
    [
        (lambda x: x.add_columns(1, MIXED["x"].drop("b")), "lacks the row 'b'"),
        (lambda x: x.add_columns(1, MIXED["x"].rename({"b": "q"})), "'q' is no row's"),
        (lambda x: x.add_columns(1, MIXED["x"].rename({"b": "a"})), "'a' is repeated"),
        (lambda x: x.add_columns(0, MIXED["x"]), "'x' is another column's"),
        (lambda x: x.add_columns([0, 1], MIXED[["x", "y"]]), "lacks the column 'z'"),
        (lambda x: x.add_columns(0, pd.Series(A[:, 0])[::-1]), "out of order"),
        (lambda x: x.add_columns("w", A[:, 0]), "no columns are named 'w'"),
        (lambda x: x.add_columns(1.0, A[:, 0]), "no columns are named 1.0"),
        (lambda x: x.add_entries([0, 1], [1, 1], MIXED["x"][:2]), "not with those"),
        (lambda x: x.add_entries([0, 0], [0, 1], MIXED.stack()[:2]), "not with those"),
        (
            lambda x: x.skip(LONG["i"], LONG["j"].reset_index(drop=True)),
            "different indexes",
        ),
    ],
)
def test_what_does_not_match_is_refused(add, message):
    measured = record()
    with pytest.raises(ValueError, match=message):
        add(measured)
    assert not measured.batches


def test_integers_are_positions_as_arguments_and_names_as_labels():
    years = FRAME.set_axis([2003, 2001, 2002, 2000])
    measured = record(years.index)
    measured.add_columns(0, years["z"].sort_index())
    measured.add_entries(["2001", 0], [1, 1], [A[1, 1], A[0, 1]])
    assert holds_truth(measured)
    with pytest.raises(ValueError, match="write '2001'"):
        measured.skip(2001, 0)
    with pytest.raises(ValueError, match="'1' is no row's"):
        measured.add_columns(0, pd.Series(A[:, 0], [1, 2, 3, 4]))
    with pytest.raises(ValueError, match="default labels"):
        record([2, 0, 1, 3]).add_columns(0, pd.Series(A[:, 0]))


def test_a_name_that_two_rows_share_finds_neither():
    measured, column = record(list("aabc")), pd.Series(A[:, 0], list("aabc"))
    measured.add_columns(0, column)
    assert holds_truth(measured)
    with pytest.raises(ValueError, match="'a' stands for several"):
        measured.add_columns(0, column[::-1])
    with pytest.raises(ValueError, match="2 rows are named 'a'"):
        measured.skip("a", 0)


def test_without_names_labels_are_refused():
    measured = record(None, None)
    measured.add_columns(0, pd.Series(A[:, 0]))
    measured.add_columns(1, FRAME["x"].to_numpy())
    for values, message in (
        (FRAME["y"], "no row_names"),
        (MIXED["y"], "no row_names"),
        (pd.Series(A[:, 2], [4, 3, 2, 1]), "out of"),
    ):
        with pytest.raises(ValueError, match=message):
            measured.add_columns(2, values)
    with pytest.raises(ValueError, match="no columns are named .* column_names"):
        measured.add_columns("y", A[:, 2])
    assert holds_truth(measured) and measured.to_frame(names=True).shape[1] == 4


def test_names_that_are_given_late_are_matched_and_saved(tmp_path):
    record(None, None).save(path := tmp_path / "lab.csv")
    measured = Measurements.load(path)
    measured.row_names = list(FRAME.index)
    measured.add_columns(1, MIXED["x"])
    measured.save(path)
    measured = Measurements.load(path)
    measured.add_columns(2, MIXED["y"])
    assert holds_truth(measured)


def test_names_still_match_after_the_file(tmp_path):
    frame = FRAME.set_axis(pd.date_range("2020", periods=4)).rename(columns={"x": "x "})
    record(frame.index, frame.columns).save(tmp_path / "lab.csv")
    measured = Measurements.load(tmp_path / "lab.csv")
    measured.add_columns(frame.columns, frame[::-1])
    measured.skip(frame.index[2], "y")
    assert holds_truth(measured) and np.ravel(measured.skipped).tolist() == [2, 2]
    assert set(measured.to_frame(names=True).query("column == 0")["column_name"]) == {"z"}


@pytest.mark.parametrize("names_in", ["instrument", "file"])
def test_an_instrument_may_answer_in_any_order(tmp_path, names_in):
    device, path = SimpleNamespace(shape=(4, 3)), None
    device.columns = lambda j: MIXED[FRAME.columns[j[::-1]]]
    device.rows = lambda i: MIXED.loc[FRAME.index[i[::-1]]]
    device.entries = lambda i, j: FRAME.stack().iloc[3 * i + j][::-1]
    if names_in == "file":
        record().save(path := tmp_path / "lab.csv")
    else:
        device.row_names, device.column_names = FRAME.axes
    oracle = Oracle.from_instrument(device, MODEL, 99, path=path)
    np.testing.assert_array_equal(oracle.columns(["y", "z"]), A[:, [2, 0]])
    np.testing.assert_array_equal(oracle.rows(["a", "b"]), A[[3, 1]])
    np.testing.assert_array_equal(oracle.entries([0, 2], ["x", "y"]), A[[0, 2], [1, 2]])
    assert holds_truth(oracle.measurements)


@pytest.mark.parametrize(
    "method",
    [
        *(nclib.bayes_aimed, nclib.bayes_entries, nclib.nuclear_all, nclib.chen),
        *(
            partial(x, d=4)
            for x in (nclib.noisy_cur, nclib.noisy_cur_uniform, nclib.cur_plus)
        ),
        *(partial(x, d=4) for x in (nclib.nuclear_split, nclib.bayes_cross)),
        nclib.overall_mean,
    ],
)
def test_labels_that_go_in_come_out(method):
    rng = np.random.default_rng(0)
    truth = pd.DataFrame(np.outer(*rng.normal(size=(2, 10))), 2000 + rng.permutation(10))
    truth.columns = pd.Index(list("abcdefghij"), name="well")
    fit = method(Oracle(truth, nclib.TwoCostModel(1, 2, 0.1, 0.2), 50, 0), rng=0)
    frame, mixed = fit.to_frame(), truth.sort_index().iloc[:, ::-1]
    pd.testing.assert_frame_equal(frame, pd.DataFrame(fit.to_dense(), *truth.axes))
    assert fit.squared_error(mixed) == pytest.approx(((frame - mixed) ** 2).sum().sum())


def test_standard_errors_and_factors_have_labels_too():
    fit = nclib.complete(
        Measurements.from_table(FRAME, nclib.TwoCostModel(1, 2, 1, 2)), rng=0
    )
    pd.testing.assert_frame_equal(
        fit.to_frame(std=True), pd.DataFrame(fit.std(), *FRAME.axes)
    )
    exact = Completion(A, np.eye(3), row_names=FRAME.index, column_names=FRAME.columns)
    factors = MIXED, pd.DataFrame(np.eye(3), columns=MIXED.columns)
    assert pickle.loads(pickle.dumps(exact)).squared_error(factors) == pytest.approx(0)
    with pytest.raises(ValueError, match="lacks the row 'a'"):
        exact.squared_error(FRAME.rename({"a": "q"}))
    with pytest.raises(ValueError, match="row_names has 1 names"):
        Completion(A, np.eye(3), row_names=["a"])


def test_names_need_no_pandas():
    code = """import sys, nclib
model = nclib.TwoCostModel(1, 1, 1, 1)
measured = nclib.Measurements.from_table([[1.0]], model, row_names="a")
measured.add_entries("a", 0, 1.0)
assert "pandas" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], check=True)
