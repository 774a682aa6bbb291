"""The chapter "Your own matrix", and the rehearsal under it, on awkward matrices."""

import json
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

import nclib
from nclib.beyond.interpolation import interpolation
from nclib.beyond.naive import line_means, plain_columns
from nclib.beyond.rehearsal import TRIVIAL, rehearse
from tests import ROOT
from tests.nclib.beyond.bayes.test_complete import ridge_line

CHAPTER = ROOT / "notebooks" / "16_your_own_matrix.ipynb"


def low_rank(m, n, rank):
    rng = np.random.default_rng(0)
    return rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n))


def with_holes(A, share):
    return np.where(np.random.default_rng(1).random(A.shape) < share, np.nan, A)


@pytest.fixture(autouse=True)
def own_cache_and_one_worker(tmp_path, monkeypatch):
    monkeypatch.setenv("NCLIB_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NCLIB_JOBS", "1")


def test_errors_are_per_entry_and_a_small_budget_buys_no_columns():
    A = 5 + low_rank(30, 20, 2)
    model = nclib.TwoCostModel(entry_cost=1, column_cost=500, sigma_e=0.01, sigma_c=0.1)
    result = rehearse(A, model, 300, near=0, trials=2, seed=0)
    assert result.curves.empty and result.ranking["d"].isna().all()
    assert result.ranking.loc["Overall mean", "error"] == pytest.approx(A.std(), rel=0.02)
    assert result.close_to_best()[0] == "Bayes entries"


def test_the_trivial_methods_are_what_they_say():
    A, model = np.add.outer(np.arange(6.0), np.zeros(4)), nclib.TwoCostModel(1, 2, 0, 0)

    def run(method, A, budget, **options):
        return method(nclib.Oracle(A, model, budget), rng=0, **options).to_dense()

    np.testing.assert_allclose(run(line_means, A, 24, axis=0), A)
    np.testing.assert_allclose(run(line_means, A, 24, axis=1), 2.5)
    np.testing.assert_allclose(run(plain_columns, A, 4), A)  # the rows' means fill in
    np.testing.assert_allclose(run(plain_columns, np.eye(6, 4), 18), np.eye(6, 4))
    assert np.sum(run(plain_columns, np.eye(4), 6) == 0.25) == 4  # the overall mean does


def hills(m, n):
    x, y = np.ogrid[0 : 1 : m * 1j, 0 : 1 : n * 1j]
    return np.sin(7 * x * y + 3 * x) + np.exp(-20 * (x - y) ** 2)


def test_interpolation_does_as_well_as_scipy_on_a_square_grid_of_the_same_price():
    A, model = hills(80, 80), nclib.TwoCostModel(1, 16, 0.02, 0.5)
    at = np.linspace(0, 79, 30).round().astype(int)
    grid = A[np.ix_(at, at)] + 0.02 * np.random.default_rng(0).normal(size=(30, 30))
    theirs = RegularGridInterpolator((at, at), grid)(tuple(np.indices(A.shape)))
    ours = interpolation(nclib.Oracle(A, model, 900, 0), rng=0)
    assert ours.chosen["d"] == 0 and 850 < ours.chosen["entries"] <= 900
    assert ours.squared_error(A) < np.sum((theirs - A) ** 2)


@pytest.mark.parametrize("turned", [False, True])
def test_interpolation_finds_the_smooth_direction(turned):
    phases = np.random.default_rng(0).uniform(0, 7, size=(60, 1))
    A, model = np.sin(np.linspace(0, 4, 90) + phases), nclib.TwoCostModel(1, 99, 0.01, 1)
    A = A.T if turned else A
    fit = interpolation(nclib.Oracle(A, model, 900, 0), rng=0)
    assert fit.squared_error(A) < 0.03**2 * A.size


def test_interpolation_buys_columns_when_they_are_a_bargain():
    A, model = hills(60, 60), nclib.TwoCostModel(1, 3, 0.05, 0.05)
    fit = interpolation(nclib.Oracle(A, model, 90, 0), rng=0)
    assert fit.chosen == {"d": 30, "entries": 0}
    assert fit.squared_error(A) < 0.03**2 * A.size  # less than the noise


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (5, 5), (6, 40)])
@pytest.mark.parametrize("sigma", [0, 0.1])
def test_interpolation_keeps_to_any_budget(shape, sigma):
    for column_cost, budget in (0.1, 0.15), (9, 1), (9, 7), (2, 30), (999, 500), (1, 500):
        model = nclib.TwoCostModel(1, column_cost, sigma, sigma)
        oracle = nclib.Oracle(np.full(shape, 3.0), model, budget, 0)
        fit = interpolation(oracle, rng=0)
        np.testing.assert_allclose(fit.to_dense(), 3, atol=5 * sigma + 1e-6)
        assert oracle.spent == fit.chosen["d"] * column_cost + fit.chosen["entries"]


def test_interpolation_is_the_score_to_beat_on_a_smooth_surface():
    A, model = hills(24, 20), nclib.TwoCostModel(1, 5, 0.02, 0.1)
    assert rehearse(A, model, 60, trials=2).to_beat == "Interpolation"
    assert "Interpolation" not in rehearse(A, model, 60, near=4, trials=2).ranking.index


def test_the_order_is_the_advised_purchase():
    model = nclib.TwoCostModel(1, 4, 0.05, 0.2)
    rehearsed = rehearse(low_rank(20, 10, 1), model, 60, trials=2)
    assert rehearsed.to_beat in TRIVIAL
    for advice in "aimed", "cross", "columns", "entries":
        ranking = rehearsed.ranking.copy()
        ranking.loc[f"Bayes {advice}", ["error", "standard error"]] = -9, 0
        ranking.loc["Bayes aimed", "entries"] = 1
        result = replace(rehearsed, ranking=ranking.sort_values("error"))
        order, d = result.order(rng=0), result.ranking["d"].fillna(0).iloc[0]
        assert order.cost == 4 * len(order.columns) + len(order.entries[0]) <= 60, advice
        if advice != "aimed":
            assert len(order.columns) == d and order.cost > 50, advice


@pytest.fixture
def chapter(tmp_path, capsys, monkeypatch):
    """Run the chapter's cells that depend on its parameters, and return their text."""
    matplotlib.use("agg")
    monkeypatch.setattr("nclib.page.outputs.DPI", 20)
    cells = json.loads(CHAPTER.read_text(encoding="utf-8"))["cells"]

    def run(A=None, **parameters):
        if A is not None:
            parameters["path"] = str(tmp_path / "[my] $data$.csv")
            np.savetxt(parameters["path"], A, delimiter=",")
        names = {}
        with matplotlib.rc_context():
            for cell in cells:
                source, tags = "".join(cell["source"]), cell["metadata"].get("tags", [])
                if {"parameters", "hide-input"} & set(tags) or cell["id"][:4] == "own-":
                    exec(
                        source.partition("\nhistory = ")[0], names
                    )  # less the worked example
                if "parameters" in tags:
                    names.update(trials=2, **parameters)
        run.names, run.sources = names, ["".join(cell["source"]) for cell in cells]
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    "A, parameters, phrase",
    [
        (np.array([[1.5, 2], [3, 4.5]]), {}, "2 × 2"),
        (low_rank(8, 120, 1), {}, "**Buy "),
        (np.full((12, 9), 0.7), {}, "Completion does not pay"),
        (np.zeros((12, 9)), {}, "0 directions"),
        (low_rank(30, 20, 2), {"sigma_e": 0, "sigma_c": 0}, "has 2 directions"),
        (with_holes(low_rank(30, 20, 2), 0.3), {}, "harder than this one"),
        (
            low_rank(30, 20, 2) + 99 * np.eye(30, 20, 19),
            {},
            "coherent.** Row 1 and column 20",
        ),
        (low_rank(30, 20, 2), {"budget": 5}, "no noisy columns and 5 precise entries"),
        (low_rank(30, 20, 2), {"budget": 0.9, "column_cost": 0.1}, "no precise entries"),
        (low_rank(30, 20, 2), {"budget": 1e12}, "Your budget buys every entry"),
        (
            low_rank(30, 20, 2),
            {"sigma_c": 9, "column_cost": 25, "budget": 300},
            "no noisy columns",
        ),
        (low_rank(12, 9, 1), {"read_options": '{"header": True}'}, "11 × 9"),
    ],
)
def test_the_chapter_advises(chapter, A, parameters, phrase):
    text = chapter(A, **parameters)
    assert phrase in text
    assert "$data$" not in text and "&#36;data&#36;" in text
    assert "nan" not in text.split()


def test_on_a_ridge_the_advice_is_to_buy_every_column(chapter):
    text, A = chapter(ridge_line()), ridge_line()
    assert "**Buy 24 noisy columns and no precise entries**" in text
    assert "for interpolation" in text  # which buys those columns too, and smooths them
    assert chapter.names["best"]["error"] < A.std() / 5  # the noise in a column


def test_a_budget_that_buys_nothing_is_refused(chapter):
    with pytest.raises(nclib.BudgetError, match="budget=0.5 is impossible.*at least 1"):
        chapter(low_rank(30, 20, 2), budget=0.5)


def test_a_reader_with_no_old_matrix_gets_from_an_order_to_an_estimate(chapter, tmp_path):
    A, record, rng = low_rank(30, 20, 2), tmp_path / "lab.csv", np.random.default_rng(0)
    problem = dict(record=str(record), column_cost=6, sigma_e=0.05, sigma_c=0.2, budget=150)
    with pytest.raises(ValueError, match="set sigma_e"):
        chapter(shape="(30, 20)", **problem | {"sigma_e": None})
    assert "now asks for" in chapter(shape="(30, 20)", **problem)
    ordered = record.read_bytes()
    assert "empty lines" in chapter(**problem) and record.read_bytes() == ordered
    for _ in range(9):
        lines = pd.read_csv(record)
        todo = lines[lines["value"].isna()]
        truth = A[todo["row"].astype(int) - 1, todo["column"].astype(int) - 1]
        noise = np.where(todo["kind"] == "entry", 0.05, 0.2)
        lines.loc[todo.index, "value"] = rng.normal(truth, noise)
        lines.to_csv(record, index=False, sep=",")
        if "budget is spent" in chapter(record=str(record), budget=150):
            break
    assert nclib.Measurements.load(record).cost == 150
    estimate = pd.read_csv(chapter.names["saved"]).pivot(index="row", columns="column")
    assert np.std(estimate["estimate"].to_numpy() - A) < 0.15 * A.std()


def test_names_reach_the_estimate_and_a_changed_price_is_noticed(chapter, tmp_path):
    model, record = nclib.TwoCostModel(1, 2, 0.1, 0.2), tmp_path / "lab.csv"
    measured = nclib.Measurements((3, 2), model, row_names=["007", "é", "=A1"])
    measured.add_columns([0, 1], low_rank(3, 2, 1))
    measured.save(record)
    assert "differ from yours" not in chapter(record=str(record), budget=4)
    assert "differ from yours" in chapter(record=str(record), budget=4, entry_cost=3)
    names = pd.read_csv(chapter.names["saved"]).groupby("row")["row_name"].first()
    assert names.to_dict() == {1: "'007", 2: "'é", 3: "'=A1"}


def test_the_cell_that_says_to_run_it_again_can_be_run_again_alone(
    chapter, tmp_path, capsys
):
    record = tmp_path / "lab.csv"
    problem = dict(column_cost=6, sigma_e=0.05, sigma_c=0.2, budget=150)
    assert "run this cell again" in chapter(record=str(record), shape=(30, 20), **problem)
    lines = pd.read_csv(record, dtype={"row": "Int64", "column": "Int64"})
    lines.fillna({"value": (lines["row"] * lines["column"]).astype(float)}).to_csv(
        record, index=False
    )
    (source,) = (x for x in chapter.sources if "now asks for" in x)
    exec(source, chapter.names)
    assert "typical standard error" in capsys.readouterr().out
    assert nclib.Measurements.load(record).waiting


def test_a_slip_in_the_record_is_named(chapter, tmp_path):
    record = tmp_path / "lab.csv"
    problem = dict(record=str(record), column_cost=6, sigma_e=0, sigma_c=0.2)
    with pytest.raises(ValueError, match="budget=0.5 buys nothing: a reading costs 1"):
        chapter(shape=(2, 2), budget=0.5, **problem)
    known = nclib.Measurements((2, 2), nclib.TwoCostModel(1, 6, 0, 0.2))
    known.add_entries([0, 0, 1], [0, 1, 0], [1, 2, 3])
    known.skip(1, 1)
    known.save(record)
    with pytest.raises(ValueError, match=r"is for the shape \(2, 2\), not \(3, 2\)"):
        chapter(shape="3, 2", budget=50, **problem)
    assert "nothing to order" in chapter(shape=(2, 2), budget=50, **problem)
