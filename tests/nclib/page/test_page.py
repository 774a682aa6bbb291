"""Verdicts, the scoreboard's rows, and feedback on exercises."""

import base64
import io
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import nclib
from ncbook.site.scoreboard import merge
from nclib import page
from nclib.page import claims, tracebacks
from nclib.page.verdicts import record


def runs(**errors):
    rows = [(k, x + e, 1.0, 9) for k, x in errors.items() for e in (-0.01, 0, 0.01)]
    return pd.DataFrame(rows, columns=["method", "error", "seconds", "d"])


@pytest.mark.parametrize(
    "ours, verdict", [(0.9, "holds"), (1.005, "too few runs"), (1.1, "fails")]
)
def test_a_form_must_beat_the_best_rival_clearly(ours, verdict):
    table = runs(ours=ours, weak=5, strong=1)
    assert claims._beats("ours", table, ["weak", "strong"])[0] == verdict


def test_every_empirical_rule_can_fail():
    best = runs(ours=3, NNa=1, NNs=1, Chen=1, **{"CUR+": 1})
    curves = pd.concat([runs(ours=2).assign(d=d) for d in (1, 20)])
    judged = claims._judge("ours", (curves, best), best, best)
    assert [v for v, _ in judged] == ["fails"] * 5


def test_one_run_decides_nothing():
    assert claims.below(pd.Series([1.0]), pd.Series([5.0])) == "too few runs"


@pytest.mark.parametrize(
    "verdicts, overall",
    [
        (["holds", "holds"], "holds"),
        (["holds", "fails"], "mixed"),
        (["holds", "not checked"], "not checked"),
        (["too few runs", "holds", "fails"], "mixed"),
        (["too few runs", "holds"], "too few runs"),
        (["too few runs", "not checked"], "not checked"),
    ],
)
def test_cases_merge_into_one_row(verdicts, overall):
    (row,) = merge([record("x", v, "X", "", case=str(k)) for k, v in enumerate(verdicts)])
    assert row.get("label", row["verdict"]) == overall
    assert len(row["cases"]) == len(verdicts)
    stored = {each["verdict"] for each in (row, *row["cases"])}
    assert stored <= {"holds", "fails", "mixed", "not checked"}


@pytest.mark.parametrize(
    "means, verdict",
    [
        ([2, 1, 2], "holds"),
        ([1.005, 1, 2], "too few runs"),
        ([1, 1.005, 2], "too few runs"),
        ([1, 2, 3], "fails"),
        ([3, 2, 1], "fails"),
    ],
)
def test_a_v_needs_two_clear_arms(means, verdict):
    curve = pd.concat(runs(ours=x).assign(d=d) for d, x in enumerate(means))
    bottom = curve[curve["d"] == means.index(min(means))]
    assert claims._v_shape(curve, bottom)[0] == verdict


def test_stand_in_data_checks_nothing():
    row = record("x", "fails", "X", "Error 3.", expected="holds", stand_in=True)
    assert (row["verdict"], row["expected"]) == ("not checked", None)
    assert "3" not in row["evidence"]


def test_an_unexpected_verdict_is_explained_and_does_not_raise(capsys):
    page.verdict("x", "fails", result="X", evidence="Broken.", expected="holds")
    assert "differs from the text" in capsys.readouterr().out


@pytest.mark.parametrize("verdict", ["holds", "fails", "not checked"])
def test_a_comment_is_for_the_expected_verdict(verdict, capsys):
    words = dict(result="X", evidence="Seen.", slack="tight", comment="Proved.")
    page.verdict("x", verdict, expected="holds", **words)
    said = capsys.readouterr().out
    assert ("Seen. Proved." in said) == ("Proved" in said) == (verdict == "holds")
    assert ("Seen" in said) == ("tight" in said) == (verdict != "not checked")


def test_a_figure_from_no_trials_is_left_out(capsys):
    evidence = "It reached 0.5. A search reached nan times. 3 were dominant."
    page.verdict("x", "holds", result="X", evidence=evidence, slack="ratio ≤ nan")
    said = capsys.readouterr().out
    assert "0.5. 3 were dominant. Some of the checks" in said and "Tightness" not in said


def test_a_refusal_is_shown_without_a_traceback_and_any_other_error_with_one(tmp_path):
    script = """
from IPython import InteractiveShell
shell = InteractiveShell.instance(colors="nocolor", ipython_dir=".")
shell.run_cell("import nclib.page; nclib.page.setup()")
for cell in "nclib.read_table('lost.csv')", "raise ValueError('mine')", "int('one')":
    assert not shell.run_cell(cell).success
    print("=====")
"""
    said = subprocess.check_output([sys.executable, "-Xutf8", "-c", script], cwd=tmp_path)
    library, own, other, _ = said.decode().split("=====")
    assert "no file lost.csv" in library and "“nclib.read_table('lost.csv')”" in library
    assert "mine" in own and "Traceback" not in library + own
    assert "Traceback" in other


def test_the_librarys_warnings_are_shown_without_a_place_in_its_source():
    place = "/some/where.py", 7
    ours = tracebacks._sentence("it is stuck", nclib.InstrumentWarning, *place)
    assert ours == "InstrumentWarning: it is stuck\n"
    assert "where.py:7" in tracebacks._sentence("overflow", RuntimeWarning, *place)


@pytest.mark.parametrize("colours, mode", [(3, "P"), (None, "RGB")])
def test_a_figure_loses_colours_only_where_it_cannot_be_seen(colours, mode, monkeypatch):
    rng, shown = np.random.default_rng(0), []
    pixels = rng.random((colours or 10_000, 3))[np.arange(10_000) % (colours or 10_000)]
    monkeypatch.setattr(page.outputs, "receiver", lambda bundle, _: shown.append(bundle))
    fig, ax = plt.subplots(figsize=(2, 2))
    ax.imshow(pixels.reshape(100, 100, 3), interpolation="nearest")
    page.show(fig, caption="", alt="")
    picture = Image.open(io.BytesIO(base64.b64decode(shown[0]["image/png"])))
    assert picture.mode.removesuffix("A") == mode and picture.size == (400, 400)


@pytest.mark.parametrize(
    "verdict, catches, stored, said",
    [
        ("holds", 2.31, 2.31, "the bound tighter by a factor of 2.4."),
        ("holds", 1 - 1e-12, 1, "factor of 1.01."),
        ("mixed", {"a": 1.2, "b": 6400.2}, 6400.2, "1.3 for a or 6,401 for b."),
        ("holds", {"a": 2, "b": float("inf")}, None, "No tightening of b would"),
        ("fails", 0.5, None, None),
    ],
)
def test_a_verdict_says_how_much_it_could_catch(
    monkeypatch, verdict, catches, stored, said
):
    shown = []
    monkeypatch.setattr("nclib.page.verdicts.emit", lambda *output: shown.extend(output))
    page.verdict("x", verdict, result="X", evidence="Seen.", catches=catches)
    assert shown[1]["nclib_claims"][0]["catches"] == pytest.approx(stored)
    assert said in shown[0]["text/plain"] if said else "fail " not in shown[0]["text/plain"]
