"""The words that a chapter draws again after a reader's edit are true of the edited run."""

import re
from itertools import product

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import ncbook.lab
from nclib import page
from tests.support.changes import CHANGES
from tests.support.chapters import NUMBERS, cells, needed


def edited(number, edits):
    sources = cells(number, "code")
    for id, old, new in edits:
        assert old in sources[id] and "\n" not in old + new
        sources[id] = sources[id].replace(old, new)
    return sources


@pytest.fixture
def run(monkeypatch, capsys):
    """Gives all the words of a cell, those in its figures too, after the cells it needs."""

    def show(fig, *, caption, alt):
        print(caption, alt, *(text.get_text() for ax in fig.axes for text in ax.texts))
        words.figures.append(fig)
        plt.close(fig)

    def words(number, id, edits=(), trials=None):
        sources, names, words.figures = edited(number, edits), {}, []
        for source in needed(sources, id):
            capsys.readouterr()
            exec(source.replace("trials = None", f"trials = {trials}"), names)
        said = capsys.readouterr().out
        assert not re.search(r"\b(nan|inf)\b", said)
        return said

    monkeypatch.setattr(page, "show", show)
    monkeypatch.setattr(page, "label_curves", lambda ax: None)
    with matplotlib.rc_context():
        yield words


@pytest.mark.parametrize("number", NUMBERS)
def test_the_table_has_every_change(number):
    text = "\n".join(cells(number, "markdown").values())
    asked = text.count("Try it: " if number == "00_front" else "**Change this.**")
    assert len(CHANGES.get(number, [])) == asked
    for change in CHANGES.get(number, []):
        sources = edited(number, change.edits)
        assert change.shows in sources and re.compile(change.expect)
        for id, _, _ in change.edits:
            compile(sources[id], id, "exec")


@pytest.mark.parametrize(
    "number, change, id, trials, said, unsaid",
    [
        ("00_front", 0, "cell-02", None, "a rough copy", "much like"),
        ("02", 1, "cell-012", None, r"average [23]\.\d times", "mildly"),
        ("06", 0, "a19864e3", 5, r"repaired: fails\. [1-9]", "tighter"),
        ("06", 1, "1b4765d6", 5, r"repaired: fails\. [1-9]", "tighter"),
        ("03", 0, "cell-016", None, r"fails\. .* [34]\.\d+ times the rate", "tighter"),
        ("03", 1, "20b69e3e", 5, "not checked. These trials could not", "at most|fault"),
        ("04", 0, "96adc1a7", None, r"(?s)span: holds.*sharpened: fails", "permitted"),
        ("08", 2, "cell-14", 1, "On a 1,000 × 1,000 matrix", "Jester"),
        ("09", 0, "underfill-verdict", None, r"fails\. .*change to the code", "[Pp]roved"),
        ("18", 1, "fig-exact-error", 100, r"are 1\.(0[2-9]|[1-9])\d* times", "lie on"),
        ("24", 0, "cell-05", 1, r"fails\. .* at least 0\.\d+ times", "rightly|tighter"),
        ("17", 2, "fig-stripes", 4, r"exceeded by \d", "none"),
    ],
)
def test_the_words_after_a_change(run, number, change, id, trials, said, unsaid):
    words = run(number, id, CHANGES[number][change].edits, trials)
    assert re.search(said, words) and not re.search(unsaid, words)


@pytest.mark.parametrize(
    "number, edit, id, said",
    [
        ("02", ("cell-004", "y - 55", "y - 20"), "cell-012", r"average 1\.[2-9] times"),
        (
            "22",
            ("cell-025", "shrunk = ", "shrunk = leverage / 2  # "),
            "cell-027",
            "in one of",
        ),
        ("04", ("cell-010", ".min()", ".max()"), "96adc1a7", r"fails.*search: [1-9]"),
        ("05", ("cell-017", "10, 30, 50, 70", "10, 60"), "cell-020", "d = 60, it failed"),
        (
            "08",
            ("3cb63232", "0.1, 1e-4", "0.1, 0.1"),
            "cell-14",
            "1 cannot make the promise",
        ),
        ("11", ("cell-001", "budget = None", "budget = 900"), "cell-012", "your setting"),
    ],
)
def test_the_words_after_another_edit(run, number, edit, id, said):
    assert re.search(said, run(number, id, [edit], trials=10))


def test_one_run_of_the_algorithm_is_set_beside_many(run):
    assert re.search(r"In this run .* Over 40 runs .* a mean of", run("02", "cell-015"))


def test_the_fits_that_leave_out_a_row_stay_in_the_frame(run, monkeypatch):
    def corners(draw, xi, t):
        for penalty, row in product([min(xi[0]), max(xi[0])], [0, 11, 15]):
            draw(penalty, row)

    monkeypatch.setattr(ncbook.lab, "sliders", corners)
    run("17", "fig-leave-out")
    for fig in run.figures:
        low, high = fig.axes[0].get_ylim()
        heights = np.hstack([line.get_ydata() for line in fig.axes[0].lines])
        assert low < heights.min() and heights.max() < high


def test_the_search_of_exercise_6_3_can_share_its_cell(run):
    search = "print(worst_case(lambda x: theorem_on(x, 0.2, PRINTED), 22, rng=0).worst)"
    edits = [
        ("cell-029", "None", "1 / (1 - eps)"),
        ("cell-029", "check_", f"{search}; check_"),
    ]
    assert re.match(r"1\.2\d*\s+.*Correct", run("06", "cell-029", edits, trials=1))
