"""Chapters 10 to 13 at a reader's setting: they run, and say nothing of the paper's."""

import json
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest

import nclib
from nclib.experiments import settings
from nclib.page import outputs
from tests.support.chapters import NOTEBOOKS

PAPERS = (
    r"The paper's Figure|[Rr]eproduce[sd]|as the paper|authors' program|published (val|err)"
)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs a chapter as papermill would, and gives its words and its names."""

    def chapter(number, mine=None, **parameters):
        (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
        shown, names = [], {}
        monkeypatch.setattr(outputs, "receiver", lambda x, _: shown.append(x["text/plain"]))
        monkeypatch.setattr(outputs, "DPI", 30)
        monkeypatch.setenv("NCLIB_JOBS", "1")
        for cell in json.loads(path.read_bytes())["cells"]:
            if cell["cell_type"] == "code" and cell["id"] != "rules":
                exec(
                    "".join(cell["source"]).replace("mine = {}", "mine = given_mine"), names
                )
            if "parameters" in cell["metadata"].get("tags", []):
                assert parameters.keys() <= names.keys()
                names |= dict(trials=2, out=tmp_path, given_mine=mine or {}) | parameters
        text = "\n".join([*shown, capsys.readouterr().out])
        assert not re.search(rf"{PAPERS}|\b(nan|inf)\b", text)
        return text, names

    with matplotlib.rc_context():
        yield chapter


def row_means(oracle, d):
    return np.broadcast_to(oracle.columns(range(d)).mean(1, keepdims=True), oracle.shape)


@pytest.fixture
def table(tmp_path):
    A = nclib.datasets.synthetic(shape=(30, 24), rank=5, rng=1)
    A[2, 3] = np.nan
    pd.DataFrame(A).rename(index="r{}".format, columns="c{}".format).to_csv(
        tmp_path / "a_b.csv"
    )
    return str(tmp_path / "a_b.csv")


def test_figure_2_of_a_readers_matrix_and_method(run, table, tmp_path):
    text, _ = run("11", {"Mine": row_means}, path=table, budget=300, sigma_c=0.4)
    for words in (
        "30 × 24",
        "budget is 300",
        r"$\sigma_c$ = 0.4",
        "1 missing cell ",
        "Mine (",
    ):
        assert words in text
    runs = pd.read_csv(tmp_path / "figure_2.csv")
    assert set(runs["budget"]) == {300} and runs["method"].nunique() == 8
    assert set(runs.groupby(["part", "method", "d"], dropna=False).size()) == {2}


def test_figure_2_at_the_least_budget_from_one_run(run, table):
    text, _ = run("11", path=table, budget=36, trials=1)
    for claim in ("baselines", "Beats CUR.", "nuclear norms", "high budget"):
        assert re.search(rf"{claim} +too few runs +too few runs", text)


def test_figure_1_of_a_readers_matrix(run, table, tmp_path):
    text, _ = run("10", path=table, entry_cost=2, column_cost=30)
    runs = pd.read_csv(tmp_path / "figure_1.csv")
    assert runs["budget"].max() == 1440 and "costs 30" in text
    assert set(runs.groupby(["budget", "method"]).size()) == {2}


@pytest.mark.parametrize("number, data", [("12", "jester"), ("13", "movielens")])
def test_the_real_data_at_other_prices(run, monkeypatch, number, data):
    A = np.random.default_rng(0).normal(size=(40, 20))
    monkeypatch.setitem(settings._REAL, data, (lambda: A, None, None, None))
    text, names = run(number, budget=200, column_cost=5, sigma_e=0.3)
    assert "budget is 200" in text and names["grid"][-1] == 20 and len(names["best"]) == 1


def test_exact_methods_tie_and_are_drawn(run, tmp_path):
    np.savetxt(tmp_path / "a.txt", nclib.datasets.synthetic(shape=(12, 10), rank=2, rng=0))
    text, _ = run("11", path=tmp_path / "a.txt", sigma_e=0, sigma_c=0, budget=150)
    assert re.search("Beats CUR. +too few runs +too few runs", text)
    assert "Means of 2 runs." in text  # with no claim of a band


def test_a_readers_method_cannot_take_a_baselines_label(run, table):
    with pytest.raises(TypeError, match="multiple values .* 'CUR\\+'"):
        run("11", {"CUR+": row_means}, path=table)
