"""The experiment chapters' own functions and rules, on cases with known answers."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import nclib
from nclib import page
from nclib.experiments import Setting, rules, sweep
from nclib.experiments.comparison import FORMS
from nclib.page import claims
from tests.support.chapters import NOTEBOOKS, functions, verdict_after

EXACT = nclib.TwoCostModel(1, 16, 0, 0)
RANK_4 = nclib.datasets.synthetic(rng=0)


def test_underfill_by_hand():
    underfill = functions("09").underfill
    assert underfill(3, 3, 1, 1, block=1) == pytest.approx((8**0.5, 3))
    assert underfill(3, 3, 1, 1, block=0)[1] == pytest.approx(3)  # eigenvalues 2 and -1
    assert underfill(4, 3, 3, 2, block=1) == pytest.approx((12**0.5, 12**0.5))


@pytest.mark.parametrize(
    "old, new",
    [
        ("t = min(1, np.sqrt(", "t = min(1, ("),
        ("t = min(1,", "t = min(np.inf,"),
        ("((m - s) * (n - d))", "(m * n)"),
    ],
)
def test_a_false_variant_is_caught(old, new):
    assert verdict_after("09", "nuclear-underfill", (old, new))["verdict"] == "fails"


@pytest.mark.parametrize("s, d", [(1, 4), (3, 2), (6, 5)])
def test_underfill_is_the_solvers_minimum(s, d):
    cross = np.zeros((9, 7), dtype=bool)
    cross[:s], cross[:, :d] = True, True
    least = nclib.min_nuclear_norm(np.ones((9, 7)), cross, radius=0).to_dense()
    left, right = functions("09").underfill(9, 7, s, d, least[s:, d:])
    assert left == pytest.approx(right, rel=1e-3)
    assert right == pytest.approx(np.linalg.norm(least, "nuc"), rel=1e-3)


@pytest.mark.parametrize(
    "chapter, name", [("09", "plain_cur_plus"), ("10", "principal_components")]
)
def test_without_noise_the_right_rank_recovers_the_matrix_and_a_lower_cannot(chapter, name):
    method = getattr(functions(chapter), name)

    def error(k):
        oracle = nclib.Oracle(RANK_4, EXACT, 720, 0)
        estimate = method(oracle, d=16, k=k, rng=np.random.default_rng(0))
        assert oracle.remaining < 60
        return np.sum((estimate - RANK_4) ** 2) / np.linalg.svdvals(RANK_4)[3] ** 2

    assert error(4) < 1e-12 and error(3) >= 1


def test_the_overall_mean_scores_the_variance():
    setting = Setting("exact", RANK_4, EXACT, 720, rank=3)
    runs = sweep(setting, {"mean": functions("10").overall_mean}, trials=3)
    expected = RANK_4.var() * RANK_4.size / setting.baseline
    assert runs["error"].mean() == pytest.approx(expected, rel=0.01)


def test_oracle_tuning_reports_luck_that_does_not_come_back():
    tune, rng = functions("10").oracle_tuning, np.random.default_rng(0)
    steady = np.array([[3.0, 2], [1, 4]])[:, :, None] * np.ones(40)
    assert tune(steady, rng) == (1, 1)
    # The least of ten standard normals has mean -1.539; a mean of ten has sd 0.316.
    outcomes = [tune(rng.standard_normal((5, 2, 40)), rng) for _ in range(1000)]
    assert np.mean(outcomes, axis=0) == pytest.approx([-1.539 / 10**0.5, 0], abs=0.025)


@pytest.mark.parametrize(
    "middle, verdict, gap",
    [([4, 6], "fails", 3), ([2.5, 4.5], "not checked", 1.5), ([-2, 0], "not checked", -3)],
)
def test_convexity_by_hand(middle, verdict, gap):
    errors = pd.DataFrame({6: [1, 1], 7: middle, 8: [3, 3]})
    assert functions("11").convexity(errors, 7) == (verdict, gap, pytest.approx(2))


def test_no_inference_is_the_mean_over_all_purchases():
    A = np.array([[1.0, 2, 0], [0, 1, 3]])
    setting = Setting("tiny", A, nclib.TwoCostModel(1, 1, 0, 0.5), 9, rank=1)
    unseen = np.mean([15 - 1, 15 - 5, 15 - 9])
    expected = (unseen + 2 * 0.25) / setting.baseline
    assert functions("12").no_inference(setting, 1) == pytest.approx(expected)


def test_the_value_of_columns_by_hand():
    value = functions("13").value_of_columns(nclib.TwoCostModel(2, 4, 2, 3), q=1, m=10)
    assert value == pytest.approx((5 / 10) / (1 / 5))


@pytest.mark.parametrize(
    "shift, verdict",
    [(2.9, "holds"), (2.8, "too few runs"), (-2.8, "too few runs"), (-2.9, "fails")],
)
def test_the_margin_is_two_standard_errors(shift, verdict):
    ours = np.array([1.0, 3.0])  # the margin is 2.83
    assert rules.below(ours, ours + shift) == verdict
    assert rules.beats(ours, [ours + 9, ours + shift]) == verdict
    assert rules.comparable(ours, (ours + shift) / 2) == verdict


@pytest.mark.parametrize("rival, verdict", [(5, "holds"), (4.9, "fails")])
def test_much_faster_is_five_times_in_the_median(rival, verdict):
    assert rules.faster([1, 1, 99], [[50, 50], [0, rival, 99]]) == verdict


@pytest.mark.parametrize("ours, theirs", [([1], [99, 99]), ([1, 1], [99]), ([99], [1])])
def test_no_rule_decides_from_one_run(ours, theirs):
    answers = [rule(ours, [theirs]) for rule in (rules.beats, rules.faster)]
    answers += [
        rules.comparable(ours, theirs),
        rules.v_shape({1: theirs, 2: ours, 3: theirs}, 2)[0],
    ]
    assert set(answers) == {"too few runs"}


def tables(nns):
    levels = {k: 1 for k in (*FORMS, "CUR+")} | {"NNs": nns}
    rows = [(k, d, x + t) for k, x in levels.items() for d in (1, 2, 3) for t in (0, 0.1)]
    rows += [(k, np.nan, 2 + t) for k in ("NNa", "Chen", "Overall mean") for t in (0, 0.1)]
    return pd.DataFrame(rows, columns=["method", "d", "error"]).assign(seconds=1.0)


def test_every_verdict_names_rules_that_chapter_11_prints(monkeypatch):
    emitted = []
    monkeypatch.setattr(claims, "emit", lambda _, metadata: emitted.append(metadata))
    setting, runs = Setting("Tiny", RANK_4, EXACT, 720, rank=3), {"low": tables(9)}
    page.judge_experiment({"low": setting}, runs, runs, runs)
    cells = json.loads((NOTEBOOKS / "11_synthetic.ipynb").read_bytes())["cells"]
    (listing,) = ("".join(cell["source"]) for cell in cells if cell["id"] == "rules")
    rows = emitted[0]["nclib_claims"]
    assert len(rows) == 10 and all(row["code"] for row in rows)
    for name in {name for row in rows for name in row["code"]}:
        assert name.removeprefix("nclib.experiments.") in listing


@pytest.mark.parametrize("nns, panels", [(3, 2), (200, 4)])
def test_the_panels_show_every_point_of_the_papers_methods_and_the_readers(nns, panels):
    runs = pd.concat(
        [tables(nns), tables(2).query("method == 'NNs'").assign(method="Mine")]
    )
    fig = page.noise_panels({"low": runs, "high": runs.assign(error=2 * runs["error"])})
    names = {text.get_text() for ax in fig.axes for text in ax.texts}
    assert len(fig.axes) == panels
    assert names == {"nCUR", "CUR+", "NNa", "NNs", "Chen", "Mine"}
    for ax in fig.axes:
        low, high = ax.get_ylim()
        for line in ax.get_legend_handles_labels()[0]:
            assert low < min(line.get_ydata()) <= max(line.get_ydata()) < high
    plt.close(fig)
