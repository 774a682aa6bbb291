"""The lab: its contest, and a student's copy driven in a real JupyterLab."""

import json
import os
import re
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import nclib
from ncbook import lab
from ncbook.build.execute import child_environment
from ncbook.handouts.plain import plain_notebook
from ncbook.live import recorder
from tests import ROOT

SOURCE = ROOT / "notebooks" / "21_lab.ipynb"


def contest(*arguments, rng):
    return pd.DataFrame(lab.standings(*arguments, rng=rng))


def test_entrants_meet_the_same_matrices_and_are_ranked():
    def cur(oracle, rng):
        return nclib.noisy_cur(oracle, 15, rng=rng)

    entrants = {"zero": lambda oracle, rng: np.zeros(oracle.shape), "a": cur, "b": cur}
    scores = contest(entrants, 3, rng=1).set_index("strategy")
    assert scores.index[-1] == "zero"
    assert list(scores.loc["zero"]) == pytest.approx([100, 0, 100])
    assert list(scores.loc["a"]) == list(scores.loc["b"])
    assert contest({"a": cur}, 3, rng=2).iloc[0, 1] != scores.loc["a"].iloc[0]


@pytest.mark.parametrize(
    "strategy, complaint",
    [
        (lambda oracle, rng: None, "not None"),
        (lambda oracle, rng: np.zeros(60), r"not shape \(60,\)"),
        (lambda oracle, rng: np.full(oracle.shape, np.nan), "the estimate"),
        (lambda oracle, rng: oracle.rows(range(13)), "costs 780, but 720 is left"),
        (lambda oracle, rng: oracle.column(0), "oracle.column.*AttributeError"),
        (lambda oracle, rng: (np.ones((80, 3)), np.ones((3, 60))), "not a tuple"),
        (None, "not callable"),
    ],
)
def test_a_slip_gets_one_line_and_the_others_their_scores(strategy, complaint, capsys):
    entrants = {"mine": strategy, "zero": lambda oracle, rng: np.zeros(oracle.shape)}
    scores = contest(entrants, 2, rng=0).set_index("strategy")
    (line,) = capsys.readouterr().out.splitlines()
    assert line.startswith("No score for “mine”") and re.search(complaint, line)
    assert list(scores.index) == ["zero", "mine"] and scores.loc["mine"].isna().all()
    assert scores.iloc[0, 0] == pytest.approx(100)


def test_the_stripe_is_often_lost_and_often_found():
    A, stripe = lab.hidden_matrix(0)
    oracles = (nclib.Oracle(A, lab.MODEL, lab.BUDGET, rng=k) for k in range(60))
    fits = [nclib.noisy_cur(oracle, 15, rng=k + 60) for k, oracle in enumerate(oracles)]
    hit = np.array([np.isin(fit.chosen["rows"], stripe).any() for fit in fits])
    errors = np.array([lab.percent_error(fit, A) for fit in fits])
    assert 0.15 < hit.mean() < 0.6
    assert np.median(errors[hit]) < 8 and errors[~hit].min() > 15


def test_unattended_sliders_draw_their_first_values():
    drawn = []
    lab.sliders(lambda **values: drawn.append(values), d=(range(9), 4), x=([0.1, 0.2], 0.2))
    assert drawn == [{"d": 4, "x": 0.2}]


@pytest.mark.parametrize("steps, expected", [(50, [49]), (1, [0]), (0, [])])
def test_an_unattended_generator_draws_only_its_last_picture(steps, expected):
    drawn = []
    lab.sliders(lambda n: (partial(drawn.append, k) for k in range(n)), n=([steps], steps))
    assert drawn == expected


def test_the_recorder_notes_the_sliders_of_a_generator(monkeypatch):
    shell, drawn = Mock(user_ns={}), []
    monkeypatch.setattr(lab, "positions", None)
    recorder.load_ipython_extension(shell)
    before, after = (call.args[1] for call in shell.events.register.call_args_list)
    before(None)
    lab.sliders(lambda n: (partial(drawn.append, k) for k in range(n)), n=([3, 5], 5))
    after(None)
    noted = {"sliders": [{"name": "n", "values": ["3", "5"], "at": 1}]}
    shell.display_pub.publish.assert_called_once_with({recorder.NOTES: noted})
    assert drawn == [4]


@pytest.mark.parametrize(
    "drawing, frames", [(0, [0, 3, 6, 9, 12, 13]), (0.25, [0, 10, 13])]
)
def test_in_jupyter_frames_replace_one_another_and_slow_ones_are_fewer(
    drawing, frames, monkeypatch
):
    shown, events, clock = [], [], [0.0]
    monkeypatch.setattr(lab, "_attended", lambda: True)
    monkeypatch.setattr(lab, "monotonic", lambda: clock[0])
    monkeypatch.setattr("IPython.display.display", lambda *widgets: shown.extend(widgets))
    monkeypatch.setattr(
        "ipywidgets.Output.clear_output", lambda self, wait: events.append(wait)
    )

    def picture(name):
        clock[0] += drawing
        events.append(name)

    def steps(letter):
        assert shown  # or the first run would fill in out of sight
        for k in range(14):
            clock[0] += 0.125
            yield partial(picture, f"{letter}{k}")

    lab.sliders(steps, letter=("ab", "a"))
    shown[0].value = "b"
    assert events == [
        event
        for letter in "ab"
        for event in [True, *(x for k in frames for x in (True, f"{letter}{k}"))]
    ]


@pytest.fixture
def jupyterlab(tmp_path):
    """The address of a JupyterLab that serves `tmp_path / "work"`."""
    settings = tmp_path / "settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text(
        '{"windowingMode": "none", "codeCellConfig": {"autoClosingBrackets": false}}'
    )
    (tmp_path / "work").mkdir()
    own = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    env = child_environment() | dict.fromkeys(own, str(tmp_path))
    env["JUPYTERLAB_SETTINGS_DIR"] = str(tmp_path / "settings")
    env["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), env["PATH"]])
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    server = subprocess.Popen(command, cwd=tmp_path / "work", env=env)
    try:
        while not list(tmp_path.glob("jpserver-*-open.html")):
            assert server.poll() is None
            time.sleep(0.2)
        info = json.loads(next(tmp_path.glob("jpserver-*.json")).read_bytes())
        yield f"{info['url']}lab/tree/{SOURCE.name}?token={info['token']}"
    finally:
        server.terminate()
        server.wait()


@pytest.mark.built
def test_a_student_does_the_lab(browser, jupyterlab, tmp_path):
    from playwright.sync_api import expect

    copy = tmp_path / "work" / SOURCE.name
    copy.write_text(plain_notebook(SOURCE, student=True), encoding="utf-8")
    page = browser.new_page(viewport={"width": 1280, "height": 1000})
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
    page.set_default_timeout(180_000)

    def cell(words):
        return page.locator(".jp-CodeCell", has_text=words)

    def shows(where, words):
        expect(where.locator(".jp-OutputArea").first).to_contain_text(
            words, timeout=180_000
        )

    def retype(words, code):
        cell(words).locator(".cm-content").fill(code)
        page.keyboard.press("Control+Enter")

    page.goto(jupyterlab)
    page.get_by_text("| Idle").wait_for()
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => {})")
    shows(cell("contest_seed = "), "Bayes aimed")
    expect(cell("contest_seed = ")).not_to_contain_text("No score")
    shows(cell("def signal_basis"), "Not attempted yet")
    shows(cell("def my_strategy"), "To qualify")

    for name, words in [("d", "16 columns"), ("sigma_c", "=0.8"), ("k", "strongest 4")]:
        slider = page.locator(".widget-slider", has=page.get_by_text(name, exact=True))
        slider.locator(".noUi-handle").press("ArrowRight")
        owner = page.locator(".jp-CodeCell", has=slider)
        shows(owner, words)
        expect(owner.locator("img")).to_have_count(1)

    cells = ["".join(c["source"]) for c in json.loads(SOURCE.read_bytes())["cells"]]
    for heading in ("def signal_basis", "def my_strategy"):
        retype(heading, [text for text in cells if heading in text][-1])
        shows(cell(heading), "Correct.")
    final = next(text for text in cells if "contest_seed = 0" in text)
    retype("contest_seed = ", final.replace("seed = 0", "seed = 7") + "\nprint('final')")
    shows(cell("contest_seed = "), "final")
    row = cell("contest_seed = ").locator("tr", has_text="yours").locator("td")
    assert float(row.nth(1).inner_text()) < 4
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    page.close()
