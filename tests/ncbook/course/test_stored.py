"""What earlier releases wrote, kept in ``stored``, still opens whole.

Two assignments are of version 1, from chapters cut down to one exercise. ``marks`` is
the first one's folder of marks, with a ``.progress.json`` of version 1. ``own`` is of
version 2: a teacher's two exercises, one with a recorded check, and marks with an entry.
"""

import json
import shutil
from pathlib import Path

import pytest

from ncbook import BuildError
from ncbook.cli import main
from ncbook.course import marking
from ncbook.course.assignment import read_assignment
from ncbook.course.notebook import PROMPT, read_notebook
from ncbook.course.results import MarkBook
from ncbook.handouts.plain import plain_notebook
from tests import ROOT
from tests.support.handouts import files, filled_in, save, table

STORED = Path(__file__).with_name("stored")
RUNS, OUTDATED = STORED / "chapter_1", STORED / "chapter_5"


@pytest.fixture
def returned(tmp_path):
    """The class that was marked: Ann has solved the exercise, and Bob has not tried."""
    save(tmp_path / "returned" / "ann.ipynb", filled_in(RUNS))
    shutil.copy(next(RUNS.glob("student/*")), tmp_path / "returned" / "bob.ipynb")
    return tmp_path / "returned"


@pytest.fixture
def marks(tmp_path, returned):
    """The stored folder of marks, as if the class had lain in `returned` all along."""
    folder = shutil.copytree(STORED / "marks", tmp_path / "marks")
    record = json.loads((folder / ".progress.json").read_bytes())
    record["returned"] = str(returned.resolve())
    (folder / ".progress.json").write_text(json.dumps(record, indent=1))
    return folder


def test_an_assignment_is_read():
    file, tasks, seed, checks = read_assignment(RUNS)
    assert tasks == [("1.1", "money left on the table", "ex-model-waste", "exact_splits")]
    assert (file, seed, checks) == ("01_two_cost_model.ipynb", 1587278368, {})


@pytest.mark.built
def test_an_assignment_is_marked_as_it_was(returned, tmp_path):
    marking.mark_class(RUNS, returned, tmp_path / "out")
    assert table(tmp_path / "out") == table(STORED / "marks")


@pytest.mark.built
def test_a_teachers_own_is_marked_as_it_was_and_keeps_the_pencil_mark(tmp_path):
    folder = shutil.copytree(STORED / "own", tmp_path / "own")
    sheet = (folder / "student" / "own.ipynb").read_text(encoding="utf-8")
    (returned := tmp_path / "returned").mkdir()
    for student, answer in [("ann", "sum(x[:k])"), ("bob", "sum(x)")]:
        work = sheet.replace("None  # your code", answer)
        work = work.replace(PROMPT, "Cauchy and Schwarz.") if student == "ann" else work
        (returned / f"{student}.ipynb").write_text(work, encoding="utf-8")
    progress = folder / "marks" / ".progress.json"
    record = json.loads(progress.read_bytes()) | {"returned": str(returned.resolve())}
    progress.write_text(json.dumps(record))
    marking.mark_class(folder, returned, folder / "marks", seconds=100)  # so, afresh
    assert table(folder / "marks") == table(STORED / "own" / "marks")
    assert "all of them" in (folder / "marks" / "feedback" / "bob.txt").read_text()


def test_one_that_can_no_longer_run_gets_a_line_and_no_zeros(returned, tmp_path, capsys):
    assert main(["mark", str(OUTDATED), str(returned), "--out", str(tmp_path / "out")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "uses nclib.theory." in line and "write the assignment again" in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "code, name",
    [
        ("from nclib import page as p\np.four_panels(1)", "nclib.page.four_panels"),
        ("import ncbook.checks\nncbook.checks.passes('')", "ncbook.checks.passes"),
        ("from nclib.core.model import affordable", "nclib.core.model.affordable"),
    ],
)
def test_a_name_that_has_gone_is_found(tmp_path, code, name):
    save(tmp_path / "a.ipynb", ["%time 1", code])
    assert read_notebook(tmp_path / "a.ipynb").missing_name() == name


def test_no_chapter_of_today_is_taken_for_an_outdated_one(tmp_path):
    for source in ROOT.glob("notebooks/*.ipynb"):
        (tmp_path / source.name).write_text(plain_notebook(source), encoding="utf-8")
        assert read_notebook(tmp_path / source.name).missing_name() is None


def test_progress_is_resumed(marks, returned):
    before = files(marks)
    earlier = json.loads(before[marks / ".progress.json"])["marked"]
    unchanged = {student: earlier[student]["fingerprint"] for student in earlier}
    (marks / "marks.csv").unlink()
    (marks / "feedback" / "bob.txt").unlink()
    book = MarkBook(marks, read_assignment(RUNS), returned, unchanged)
    assert {student: x._asdict() for student, x in book.marked.items()} == earlier
    for name in ("marks.csv", "feedback/ann.txt", "feedback/bob.txt"):
        assert (marks / name).read_bytes() == before[marks / name]


def test_a_new_nclib_marks_again_but_keeps_an_edited_letter(marks, returned, monkeypatch):
    monkeypatch.setattr(marking, "_mark", lambda *_: ({}, ["Marked again."]))
    (marks / "feedback" / "ann.txt").write_text("Well done")
    before = files(marks)
    with pytest.raises(BuildError, match="ann.txt has been edited"):
        marking.mark_class(RUNS, returned, marks)
    assert files(marks) == before
    (marks / "feedback" / "ann.txt").unlink()
    marking.mark_class(RUNS, returned, marks)
    assert [row["notes"] for row in table(marks).values()] == ["Marked again."] * 2
