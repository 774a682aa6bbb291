"""A figure's files, and its picture while the runs come in."""

import base64
import re
import shutil
import subprocess
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nclib
from nclib import page
from nclib.experiments import compare, figure_settings
from nclib.page import figure_files
from nclib.page.curves import budget_table

LABEL = r"=50% & {more}_#1 ~^\ <b> $x$"


@pytest.fixture
def offered(tmp_path, monkeypatch):
    (setting,) = figure_settings("synthetic", sigma_c=0.3).values()
    methods = {"Uniform variant": nclib.noisy_cur_uniform, LABEL: nclib.overall_mean}
    curves, best = (
        {"given": x} for x in compare(setting, methods, d=[7, 18, 37], trials=3)
    )
    shown, fig = [], page.noise_panels(curves)
    monkeypatch.setattr(figure_files, "emit", shown.append)
    page.offer_files("figure_2", fig, curves, best, out=page.folder(tmp_path / "a" / "b"))
    plt.close(fig)
    return tmp_path / "a" / "b", curves["given"], shown[0]["text/html"]


def test_the_files_hold_the_figure_and_every_run(offered):
    folder, curves, html = offered
    assert ElementTree.parse(folder / "figure_2.svg").getroot().tag.endswith("svg")
    assert (folder / "figure_2.pdf").read_bytes().startswith(b"%PDF")
    runs = pd.read_csv(folder / "figure_2.csv")
    assert list(runs) == [*curves, "noise", "part"]
    assert list(runs.query("part == 'curve'")["error"]) == pytest.approx(
        list(curves["error"])
    )
    assert set(runs.query("part == 'table'")["method"]) == {"Uniform variant", f"'{LABEL}"}
    links = re.findall(r'download="(.*?)" href="data:.*?,(.*?)"', html)
    assert [name for name, _ in links] == ["figure_2.svg", "figure_2.csv"]
    assert all(base64.b64decode(x) == (folder / name).read_bytes() for name, x in links)


@pytest.mark.skipif(not shutil.which("xelatex"), reason="it needs TeX")
def test_the_table_is_typeset_with_its_labels_as_text(offered):
    from pypdf import PdfReader

    folder = offered[0]
    source = r"\documentclass{article}\begin{document}\input{figure_2.tex}\end{document}"
    (folder / "paper.tex").write_text(source)
    command = ["xelatex", "-interaction=nonstopmode", "paper.tex"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    text = PdfReader(folder / "paper.pdf").pages[0].extract_text()
    assert "=50%&{more}" in text.replace(" ", "") and "$x$" in text and "±" in text


def test_figure_1s_table_has_margins_and_the_best_d():
    rows = [
        ("A", 7, 400, 1.0),
        ("A", 7, 400, 1.2),
        ("B", np.nan, 400, 3),
        ("B", np.nan, 400, 5),
    ]
    table = budget_table(pd.DataFrame(rows, columns=["method", "d", "budget", "error"]))
    assert table.loc[400].to_dict() == {"A (d)": "1.10 ± 0.20 (7)", "B": "4.0 ± 2.0"}


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(ValueError, match=r"^out='.*file': it must be a folder[^\n]*$"):
        page.folder(tmp_path / "file")
    assert page.folder(None) is None


@pytest.mark.parametrize("count", [1, 2, 3, 5, 8, 9, 40])
def test_a_running_band_is_students_interval_or_a_little_wider(count):
    runs = list(10 + np.random.default_rng(count).normal(size=count))
    errors = {"nCUR": {5: runs, 9: runs, 12: []}, "NNa": {None: [1.0]}, "NNs": {5: []}}
    fig = page.running_panels(errors, "d")
    half = np.ptp(fig.axes[1].collections[0].get_paths()[0].vertices[:, 1]) / 2
    exact = stats.t.ppf(0.975, count - 1) * stats.sem(runs) if count > 2 else 0
    assert 0.997 * exact <= half <= 1.06 * exact
    assert list(fig.axes[1].lines[1].get_xdata()) == [5, 12]
    assert f"0 to {count}." in page.runs_so_far(errors)
    plt.close(fig)


@pytest.mark.parametrize("given", [{}, dict(sigma_e=0, budget=123456, column_cost=0.013)])
def test_the_sliders_start_at_the_setting(given):
    setting, *_ = figure_settings("synthetic", **given).values()
    for name, (values, first) in page.sliders_around(setting).items():
        assert values == sorted(set(values)) and first in values
        wanted = getattr(setting.model, name, setting.budget)
        assert first == pytest.approx(wanted, rel=0.005)
