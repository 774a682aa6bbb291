"""Answers typed into the page, downloaded and marked: the two must agree."""

import json
from pathlib import Path

import nbformat
import pytest

from ncbook.cli import main
from tests import ROOT
from tests.support.browsers import expect
from tests.support.handouts import FILE, table

pytestmark = pytest.mark.built
IDS = """leverage probabilities sketch ridge validate algorithm threshold impute search
    look aim"""
LEVERAGE, SHRUNK, SKETCH, RIDGE, VALIDATE, ALGORITHM, THRESHOLD, IMPUTE, _, LOOK, AIM = (
    f"ex-build-{name}" for name in IDS.split()
)
STUB = "return None  # your code"
CELLS = json.loads(Path(ROOT, "notebooks", FILE).read_bytes())["cells"]


def body(label):
    """The lines of the book's solution that a student would type for `return None`."""
    *_, text = (t for c in CELLS if f'answer("{label}"' in (t := "".join(c["source"])))
    return text.partition("\n    ")[2].partition("\n\n")[0]


def answer(reader, label, lines, typed=True):
    if typed:
        reader.change(label, STUB, lines)
    else:  # a key takes the browser as long as a whole paste
        reader.edit(label)
        reader.paste(label, reader.text(label).replace(STUB, lines))
    return reader.run(label)


def marks(reader, folder):
    """The exercises of chapter 20 that earn a mark, and the marker's notes."""
    button = reader.tab.get_by_role("button", name="Download your work").first
    name, content = reader.download(button)
    nbformat.validate(nbformat.reads(content.decode(), 4))
    (folder / "in").mkdir()
    (folder / "in" / name).write_bytes(content)
    assert main(["assign", "20", str(folder / "week")]) == 0
    assert main(["mark", str(folder / "week"), str(folder / "in")]) == 0
    (row,) = table(folder / "week" / "marks").values()
    earned = [f"ex-build-{x}" for x, mark in zip(IDS.split(), row.values()) if mark == "1"]
    return earned, row["notes"]


def test_the_first_homework_is_typed_checked_and_marked(either, tmp_path):
    homework = [LEVERAGE, SHRUNK, SKETCH, RIDGE, VALIDATE, ALGORITHM]
    wrong = "return scores / scores.sum()"
    assert answer(either.open("20"), SHRUNK, wrong).startswith("Not yet.")
    expect(either.cell("fig-build-probabilities")).to_contain_text("the book's own")
    either.button(SHRUNK, "Reset").click()
    for label in homework:
        talkative = body(label).replace("return rows", "print(rows); return rows")
        shown = answer(either, label, talkative, typed=label in homework[:3])
        assert shown.startswith("Correct."), label
    assert "2,000 of your sketches" in (shown := either.shown("fig-build-sketch"))
    assert "too much of it" in shown and len(shown) < 1500
    assert marks(either, tmp_path) == (homework, "")

    # An earlier cell is named if it is the cause of an error, or of a hang.
    either.change(LEVERAGE, "def ", "np = 1\ndef ")
    assert "changes to exercise 20.1, which sets np" in either.run(VALIDATE)
    either.change(LEVERAGE, "np = 1", "while True: pass")
    either.button(ALGORITHM, "Run").click()
    expect(either.cell(ALGORITHM)).to_contain_text("First running exercise 20.1")
    either.button(ALGORITHM, "Stop").click()
    expect(either.cell(ALGORITHM)).to_contain_text("Stopped. It was running exercise 20.1")
    either.button(ALGORITHM, "exercise 20.1").click()
    assert either.editor(LEVERAGE).evaluate("(box) => box === document.activeElement")


def test_only_what_the_page_calls_correct_earns_a_mark(reader, tmp_path):
    reader.open("20").change(LEVERAGE, "(C):", "(C) -> NDArray:")
    reader.change(SHRUNK, f'check_answer("{SHRUNK}", row_probabilities)', "")
    reader.change(AIM, "def ", "import math\ndef ")
    reader.change(IMPUTE, "def ", f"theirs = ncbook.checks.working('{IMPUTE}')\ndef ")
    cases = {
        LEVERAGE: ("", "Correct."),
        SHRUNK: ("", "Correct."),
        SKETCH: ("np.random.seed = 0", "Correct."),
        RIDGE: ('f"{ {"a": 1}["a"] }"', "before Python 3.12"),
        VALIDATE: ("math.pi", "NameError"),  # a later cell's import
        THRESHOLD: ("import scipy", "No module named 'scipy'"),
        IMPUTE: ("return theirs(values, seen, penalty, steps)", "the book's stand-in"),
        LOOK: ("from math import sumprod", "not in every version"),
        AIM: ("", "Correct."),
    }
    for label, (line, words) in cases.items():
        lines = f"{line}\n    {body(label)}".strip()
        assert words in answer(reader, label, lines, typed=False), label

    solution = "10bb4587"
    reader.tab.locator(f'.solution:has([data-cell="{solution}"]) .toggle-button').click()
    reader.change(solution, "best", "chosen")
    shown = reader.run(solution)
    assert shown.startswith("Correct.") and "does not count for marks" in shown
    correct = [label for label, (_, words) in cases.items() if words == "Correct."]
    assert marks(reader, tmp_path) == (correct, "")
