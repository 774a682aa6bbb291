"""The work behind chapter 16's form."""

import base64
import io
import re

import numpy as np
import pandas as pd
import pytest

import nclib
from ncbook.live.order_form import take_step

NEW = dict(rows=30, columns=20, entry_cost=1, column_cost=6, sigma_e=0.05, sigma_c=0.15)
A = nclib.datasets.synthetic(shape=(30, 20), rank=2, rng=0)


def step(content, budget=250, name="lab.csv", **form):
    outputs = list(take_step(name, content, dict(budget=budget, goal="error", **form)))
    files = {x["name"]: base64.b64decode(x["content"]) for x in outputs if "content" in x}
    return " ".join(x.get("text", "") for x in outputs), files, outputs


def filled(content, rng):
    lines = pd.read_csv(io.BytesIO(content), dtype={"row": "Int64", "column": "Int64"})
    todo = lines[lines["value"].isna()]
    truth = A[list(todo["row"] - 1), list(todo["column"] - 1)]
    noise = np.where(todo["kind"] == "entry", 0.05, 0.15)
    lines.loc[todo.index, "value"] = rng.normal(truth, noise)
    return lines.to_csv(index=False).encode()


def test_rounds_spend_the_budget_and_beat_the_mean():
    rng, (said, files, _) = np.random.default_rng(0), step(None, **NEW)
    assert list(files) == ["lab.csv"] and "with no value" in step(files["lab.csv"])[0]
    while "lab.csv" in files:
        said, files, _ = step(filled(files["lab.csv"], rng))
    assert "cost of 250" in said and "Raise it" in said
    table = pd.read_csv(io.BytesIO(files["lab-estimate.csv"]))
    errors = table["estimate"] - A[table["row"] - 1, table["column"] - 1]
    assert len(table) == A.size and np.mean(errors**2) < A.var() / 10
    assert 0.7 < np.mean(abs(errors) < 1.645 * table["std"]) < 1


def test_a_slip_is_listed_by_name_and_the_estimate_is_the_librarys(tmp_path):
    table = np.random.default_rng(0).normal(A, 0.05)
    table[4, 7] *= 10
    names = [f"=well, {k}" for k in range(30)]
    model = nclib.TwoCostModel(1, 6, 0.05, 0.15)
    nclib.Measurements.from_table(table, model, row_names=names).save(tmp_path / "a.csv")
    said, files, outputs = step((tmp_path / "a.csv").read_bytes(), budget=None)
    (rows,) = [x["rows"] for x in outputs if x["kind"] == "table"]
    assert [row[:3] for row in rows[1:]] == [["5 (=well, 4)", "8", f"{table[4, 7]:.6g}"]]
    assert "give the budget" in said and "warning" in [x["kind"] for x in outputs]
    found = pd.read_csv(io.BytesIO(files["lab-estimate.csv"]))
    fit = nclib.complete(nclib.Measurements.load(tmp_path / "a.csv"), rng=0)
    assert list(found) == ["row", "column", "estimate", "std", "row_name"]
    assert found["estimate"].to_numpy() == pytest.approx(fit.to_dense().ravel())
    assert found["row_name"][20] == "'=well, 1"


@pytest.mark.parametrize("read", [3, 13])
def test_what_the_readings_cannot_support_is_not_estimated(read, tmp_path):
    rng = np.random.default_rng(0)
    doses = 10 / (1 + np.exp(rng.normal(12, 0.5, (24, 1)) - np.arange(20)))
    record = nclib.Measurements(doses.shape, nclib.TwoCostModel(1, 6, 0.05, 0.3))
    record.add_columns(range(read), rng.normal(doses[:, :read], 0.3))
    record.save(tmp_path / "lab.csv")
    said, files, _ = step((tmp_path / "lab.csv").read_bytes())
    assert "lab.csv" in files and ("no estimate yet" in said) == (read == 3)
    if read == 3:
        assert "lab-estimate.csv" not in files
    else:
        table = pd.read_csv(io.BytesIO(files["lab-estimate.csv"]))
        assert (table["estimate"].isna() == (table["column"] > read)).all()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda good: good + b"entry,1,1,<b>4</b>\r\n",
        lambda good: good + b"entry,99,1,4\r\n",
    ],
)
def test_a_bad_file_gets_the_librarys_own_message(spoil, tmp_path, monkeypatch):
    content = spoil(step(None, **NEW)[1]["lab.csv"])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.csv").write_bytes(content)
    with pytest.raises(ValueError) as refusal:
        nclib.Measurements.load("lab.csv")
    assert step(content)[2] == [{"kind": "error", "text": str(refusal.value)}]


@pytest.mark.parametrize(
    "content",
    [b"", b"1,2\n3,4\n", b"PK\x03\x04" + bytes(range(256)), b"\x89PNG\r\n\x1a\n\0"],
)
def test_another_kind_of_file_gets_advice_that_works_in_the_form(content):
    said = step(content)[0]
    assert "not a measurements file" in said and "start a record" in said


def test_the_largest_cells_are_shown_in_a_persons_numbers(tmp_path):
    table = np.random.default_rng(0).normal(1e4 * A, 400)
    table[4, 7] *= 10
    model = nclib.TwoCostModel(1, 6, 400, 1500)
    nclib.Measurements.from_table(table, model).save(tmp_path / "a.csv")
    form = dict(budget=2000, goal="largest")
    outputs = list(take_step("a.csv", (tmp_path / "a.csv").read_bytes(), form))
    _, *rows = next(x["rows"] for x in outputs if x["kind"] == "table")
    found = [A[int(row[0]) - 1, int(row[1]) - 1] for row in rows]
    assert len(rows) == 20 and np.sum(found >= np.sort(A, axis=None)[-20]) >= 16
    words = [[x.get(k) for k in ("text", "caption", "rows")] for x in outputs]
    assert not re.findall(r".{30}\de\+\d", str(words))


@pytest.mark.parametrize(
    "change, words",
    [
        (dict(entry_cost=0), "prices must be more than zero"),
        (dict(rows=10**5), "limit of 250,000 cells"),
        (dict(budget=0.5), "has 0.5 left, and a reading costs 1"),
    ],
)
def test_a_bad_start_is_explained(change, words):
    said, files, _ = step(None, **NEW | change)
    assert re.search(words, said) and not files
