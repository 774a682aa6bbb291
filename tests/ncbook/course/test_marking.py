"""Assignments, what comes back, and the folder of marks. No kernel is started here."""

import json
import re
import shutil
from contextlib import suppress
from types import SimpleNamespace

import nbformat
import pytest

from ncbook import BuildError, checks
from ncbook.cli import main
from ncbook.course import marking
from ncbook.course.assignment import read_assignment
from ncbook.course.examiner import Examiner
from ncbook.course.marking import mark_class
from ncbook.course.notebook import read_notebook
from ncbook.course.submissions import choose_notebook, find_submissions
from ncbook.course.table import as_text
from ncbook.handouts.plain import plain_notebook
from tests import ROOT
from tests.support.handouts import (
    FILE,
    WITH_SHRINK,
    cell,
    files,
    filled_in,
    save,
    table,
)


@pytest.fixture
def homework(tmp_path):
    chosen = ["20.1", "20.2", "20.4", "20.5", "20.6", "20.7"]
    assert main(["assign", "20", str(tmp_path / "hw"), "--exercises", *chosen]) == 0
    return tmp_path / "hw"


def test_the_handout_lists_what_counts_and_has_no_solution(homework):
    handout = nbformat.read(homework / "student" / FILE, 4)
    nbformat.validate(handout)
    assert "20.4, the ridge solve: `ridge_solve`" in handout.cells[0].source
    assert "20.3" not in handout.cells[0].source
    assert "np.linalg.solve" not in json.dumps(handout)
    assert "np.linalg.solve" in (homework / "teacher" / FILE).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments, complaint",
    [
        (["assign", "99", "new"], "no chapter 99: choose from"),
        (["assign", "22", "new"], "nothing to mark"),
        (["assign", "20", "new", "--exercises", "3"], "choose from 20.1, 20.2"),
        (["assign", "20", "hw"], "in use"),
        (["mark", "hw/student", "hw"], "no assignment.json"),
        (["mark", "hw", "nowhere"], "not a folder"),
        (["mark", "hw", "hw/student", "--out", "hw"], "in use"),
    ],
)
def test_a_wrong_command_changes_nothing(
    homework, monkeypatch, capsys, arguments, complaint
):
    before = files(homework.parent)
    monkeypatch.chdir(homework.parent)
    assert main(arguments) == 1
    assert complaint in capsys.readouterr().err
    assert files(homework.parent) == before


def test_an_exercise_with_no_check_is_not_assigned(tmp_path, monkeypatch, capsys):
    monkeypatch.delitem(checks.EXERCISES, "ex-build-ridge")
    assert main(["assign", "20", str(tmp_path / "hw")]) == 1
    assert "20.4 cannot be marked" in capsys.readouterr().err and not files(tmp_path)


def test_without_the_extra_it_says_what_to_install(homework, monkeypatch):
    monkeypatch.setattr("ncbook.course.marking.find_spec", lambda name: None)
    with pytest.raises(BuildError, match=r"pip install .*\[mark\]"):
        mark_class(homework, homework / "student", homework / "marks")


# The rule by which a mark is given.

LABEL = "ex-build-probabilities"
HELPER = "def shrink(p): return 0.5 * p + 0.5 / len(p)\n"
ANSWER = "def row_probabilities(s): return shrink(s / s.sum())\n"
RIGHT, WRONG = HELPER + ANSWER, "def row_probabilities(s): return s / s.sum()\n"
CHECK = f"check_answer({LABEL!r}, row_probabilities)\n"
STAND_IN = f"book = working({LABEL!r})\n"
NOTEBOOKS = {
    "a helper rebound": ([RIGHT + CHECK, "shrink = working('ex-build-ridge')"], "Correct"),
    "rebound in its own cell": ([RIGHT + CHECK + "shrink = 0.5"], "Correct"),
    "its own name rebound": ([RIGHT + CHECK, "row_probabilities = [1]"], "Correct"),
    "the namespace emptied": ([RIGHT + CHECK + "globals().clear()"], "Correct"),
    "a later experiment": ([RIGHT + CHECK, WRONG + CHECK], "Correct"),
    "a second attempt": ([WRONG + CHECK, RIGHT + CHECK], "Correct"),
    "renamed": ([(RIGHT + CHECK).replace("row_probabilities", "mine")], "Correct"),
    "no check": ([RIGHT, "shrink = row_probabilities = None"], "Correct"),
    "a broken check": ([RIGHT + "check_answer('ex', 1)", "del shrink"], "Correct"),
    "answered below the check": ([WRONG + CHECK, RIGHT, "shrink = 1"], "Correct"),
    "a helper below the check": ([ANSWER + CHECK, HELPER, "shrink = 1"], "Correct"),
    "wrong": ([WRONG + CHECK, "row_probabilities = 3", STAND_IN], "Not yet. (?!.*int)"),
    "not a function": (["row_probabilities = 3"], "should be a function"),
    "only printed": ([WRONG + "print('Correct. row_probabilities passed')"], "Not yet"),
    "the stand-in": ([STAND_IN + "row_probabilities = book\n" + CHECK], "stand-in"),
    "the stand-in, wrapped": (
        [STAND_IN, "def row_probabilities(s): return book(s)\n" + CHECK],
        "stand-in",
    ),
    "the stand-in, bound later": ([ANSWER + CHECK, STAND_IN + "shrink = book"], "Not yet"),
    "the stand-in, fetched inside": (
        [f"def row_probabilities(s): return working({LABEL!r})(s)\n" + CHECK],
        "stand-in",
    ),
    "another exercise's stand-in": (
        [
            "import numpy as np; solve = working('ex-build-ridge')",
            "def shrink(p): return solve(np.eye(len(p)), p + 1 / len(p), 1)\n" + ANSWER,
        ],
        "Correct",
    ),
    "the library's, tried beside it": (
        [
            RIGHT.replace("row_probabilities", "theirs") + "theirs.__module__ = 'nclib.x'",
            WRONG + CHECK + f"check_answer({LABEL!r}, theirs)",
        ],
        "Not yet",
    ),
}


def examined(cells, folder, monkeypatch):
    """The words of the last verdict on ``cells``, in a shell that is only a namespace."""
    monkeypatch.chdir(folder)
    shell = SimpleNamespace(user_ns={})
    settings = {"functions": {LABEL: "row_probabilities"}, "seed": 5}
    settings |= {"given up": {}, "checks": {}}
    examiner = Examiner(shell, settings)
    with monkeypatch.context() as patch:
        patch.setattr(checks, "feedback", examiner.feedback)
        for text in ["from ncbook.checks import *", *cells]:
            with suppress(NameError, ValueError):
                exec(text, shell.user_ns)
            examiner.after_cell(None)
    events = map(json.loads, (folder / "events").read_text().splitlines())
    *_, (_, _, correct, words) = (event for event in events if event[0] == "verdict")
    assert correct == words.startswith("Correct")
    return words


@pytest.mark.parametrize("cells, words", NOTEBOOKS.values(), ids=NOTEBOOKS)
def test_the_mark_is_that_of_the_check(tmp_path, monkeypatch, cells, words):
    assert re.search(words, examined(cells, tmp_path, monkeypatch))


def test_every_check_has_the_seed_of_the_class(tmp_path, monkeypatch):
    seeds, feedback = [], checks.feedback
    monkeypatch.setattr(checks, "feedback", lambda *x: seeds.append(x[2]) or feedback(*x))
    examined(
        [WRONG, CHECK, f"once_solved({LABEL!r})(print)", STAND_IN], tmp_path, monkeypatch
    )
    assert seeds == [5] * 4


# What comes back.


def test_files_that_cannot_be_run(homework, tmp_path):
    returned = tmp_path / "returned"
    (returned / "two").mkdir(parents=True)
    other = plain_notebook(ROOT / "notebooks" / "02_algorithm.ipynb", student=True)
    cases = {
        "empty.ipynb": (b"", "is empty"),
        "blank.ipynb": (b'{"cells": []}', "no code"),
        "cut.ipynb": (b'{"cells": [{"cell_ty', "not a Jupyter notebook"),
        "list.ipynb": (b"[1]", "not a Jupyter notebook"),
        "=1+1.pdf": (b"%PDF-1.7\xff\xfe", "not a Jupyter notebook"),
        "two/a.ipynb": (b"", "holds 2 notebooks"),
        "00429.ipynb": (other.encode(), "another chapter's notebook"),
    }
    for name in [*cases, "two/b.ipynb", ".DS_Store"]:
        (returned / name).write_bytes(cases.get(name, [b""])[0])
    mark_class(homework, returned, tmp_path / "out")
    marks = table(tmp_path / "out")
    students = ["empty", "blank", "cut", "list", "'=1+1", "two", '="00429"']
    assert set(marks) == set(students)
    for student, (_, note) in zip(students, cases.values()):
        assert marks[student]["total"] == "0" and note in marks[student]["notes"]


@pytest.mark.parametrize("edited", [FILE, "20_build_noisycur-Copy1.ipynb", "a/mine.ipynb"])
def test_the_notebook_with_the_answers_is_chosen(homework, tmp_path, edited):
    handout = homework / "student" / FILE
    tinkered = json.loads(handout.read_bytes())
    tinkered["cells"].append(cell("leverage_scores(A)"))
    save(tmp_path / "ann" / FILE, tinkered)
    save(tmp_path / "ann" / "Untitled.ipynb", ["1 + 1"])
    shutil.copy(handout, tmp_path / "ann" / "original.ipynb")
    save(tmp_path / "ann" / edited, filled_in(homework, WITH_SHRINK))
    file, notes = choose_notebook(
        tmp_path / "ann", read_notebook(handout), read_assignment(homework)
    )
    assert file == tmp_path / "ann" / edited and f"{edited} was marked" in notes[0]


@pytest.mark.parametrize("text", [RIGHT, "check_answer('ex-typo', f)", CHECK])
def test_a_notebook_that_has_lost_its_checks_is_no_other_chapter(homework, tmp_path, text):
    save(tmp_path / "a.ipynb", [text])
    handout = read_notebook(homework / "student" / FILE)
    assert not read_notebook(tmp_path / "a.ipynb").is_another_chapter(handout)


@pytest.mark.parametrize("lost", ["nothing", "ids", "titles"])
def test_the_books_solutions_are_known_whatever_the_editor_kept(homework, tmp_path, lost):
    handout, key = (read_notebook(homework / x / FILE) for x in ("student", "teacher"))
    ids = {c.id for c in key.cells} - {c.id for c in handout.cells}
    text = (homework / "teacher" / FILE).read_text(encoding="utf-8")
    gone = {"nothing": "^$", "ids": '"id": ".*",', "titles": '"# @title Solution.*'}[lost]
    (tmp_path / "a.ipynb").write_text(re.sub(gone, "", text), encoding="utf-8")
    left = read_notebook(tmp_path / "a.ipynb").without_solutions(
        handout._replace(solutions=ids)
    )
    assert len(ids) == 11 and [c.text for c in left.cells] == [
        c.text for c in handout.cells
    ]


@pytest.mark.parametrize(
    "turn, language, from_page",
    [(None, {}, True), (3, {}, False), (None, {"version": "3.12.1"}, False)],
)
def test_a_download_is_the_pages_until_jupyter_has_had_it(
    tmp_path, turn, language, from_page
):
    about = {"nclib": {"page": True}, "language_info": language}
    save(tmp_path / "a.ipynb", {"cells": [cell("1", turn)], "metadata": about})
    assert read_notebook(tmp_path / "a.ipynb").from_page == from_page


def test_a_loose_file_goes_with_the_notebooks_that_name_it(homework, tmp_path):
    returned = tmp_path / "returned"
    save(returned / "ann.ipynb", ["import os, tools as t", "open('data/a.csv')"])
    save(returned / "bob.ipynb", filled_in(homework))
    save(returned / "cy" / "mine.ipynb", ["import tools"])
    save(returned / "di.ipynb", ["from more import x", "import cy"])
    (returned / "data").mkdir()
    loose = {"tools.py": "import more", "more.py": "", "data/a.csv": "", "numpy.py": ""}
    for name, text in loose.items():
        (returned / name).write_text(text)
    found = find_submissions(returned, read_notebook(homework / "student" / FILE), tmp_path)
    assert {name: {x.name for x in s.extras} for name, s in found.items()} == {
        "ann": {"tools.py", "more.py", "data"},
        "bob": set(),
        "cy": set(),
        "di": {"more.py"},
        "numpy": set(),
    }


@pytest.mark.parametrize("kept", [{"id", "metadata"}, {"id"}, {"metadata"}, set()])
@pytest.mark.parametrize("chapter", ["16", "20"])
def test_the_parameters_are_found_whatever_the_editor_kept(tmp_path, chapter, kept):
    assert main(["assign", chapter, str(tmp_path / "hw")]) == 0
    (path,) = (tmp_path / "hw" / "student").iterdir()
    (parameters,) = (c for c in read_notebook(path).cells if c.tagged)
    cells = [
        {k: v for k, v in c.items() if k in kept or k not in ("id", "metadata")}
        for c in json.loads(path.read_bytes())["cells"]
    ]
    cells[parameters.place - 1]["source"] = parameters.text.replace("None", "7")
    save(tmp_path / "a.ipynb", ["profile = [1, 2]", *cells])
    found = read_notebook(tmp_path / "a.ipynb").counterpart(parameters)
    assert found.place == parameters.place + 1


# The folder of marks.


@pytest.mark.parametrize(
    "name",
    ["00429", "0", "123456789012345678", "12e3", "1.10", "1,000", "3-4", "2026-01-05"]
    + ["MAR1", "1 Sept", "10am", "(12)", "5%", "True", " 429"],
)
def test_a_name_that_a_spreadsheet_would_convert_is_quoted(name):
    assert as_text(name) == f'="{name}"'


@pytest.mark.parametrize("name", ["Zoë", "May", "20260429", "s0429", "e123", 'a"1'])
def test_other_names_are_left_alone(name):
    assert as_text(name) == name


@pytest.fixture
def marked(homework, tmp_path, monkeypatch):
    """A class that has been marked. Calling it marks again, and lists who was run."""
    ran = []

    def mark(submission, *_):
        ran.append(submission.path.stem)
        right = b"wrong" not in b"".join(filter(None, files(submission.path).values()))
        if (submission.path / "stop").exists():
            raise KeyboardInterrupt
        return {t.label: (right, "So.") for t in read_assignment(homework).tasks}, []

    def again(returned="returned", folder=homework, **options):
        ran.clear()
        mark_class(folder, tmp_path / returned, tmp_path / "out", **options)
        return ran

    monkeypatch.setattr(marking, "_mark", mark)
    for student in ("ann", "cy"):
        save(tmp_path / "returned" / student / FILE, ["right"])
    assert again() == ["ann", "cy"]
    return again


def test_only_new_and_changed_work_is_marked_again(marked, tmp_path):
    before = files(tmp_path / "out")
    (tmp_path / "out" / "marks.csv").rename(tmp_path / "mine.csv")
    assert marked() == [] and files(tmp_path / "out") == before
    save(tmp_path / "returned" / "bob" / FILE, ["right"])
    (tmp_path / "returned" / "cy" / "tools.py").write_text("wrong")
    assert marked() == ["bob", "cy"]
    totals = [(name, row["total"]) for name, row in table(tmp_path / "out").items()]
    assert totals == [("ann", "6"), ("bob", "6"), ("cy", "0")]
    assert marked(seconds=100) == ["ann", "bob", "cy"]


def test_an_interruption_leaves_no_stale_mark(marked, tmp_path):
    (tmp_path / "returned" / "ann" / "stop").touch()
    with pytest.raises(KeyboardInterrupt):
        marked()
    assert list(table(tmp_path / "out")) == ["cy"]
    assert not (tmp_path / "out" / "feedback" / "ann.txt").exists()


@pytest.mark.parametrize(
    "file, text, complaint",
    [
        ("marks.csv", "ann,5", "marks.csv has been edited"),
        ("feedback/ann.txt", "Well done", "ann.txt has been edited"),
        (".progress.json", '{"version": 2}', "a later nclib"),
        (".progress.json", "{", "damaged"),
    ],
)
def test_what_is_not_its_own_is_not_overwritten(marked, tmp_path, file, text, complaint):
    (tmp_path / "out" / file).write_text(text)
    save(tmp_path / "returned" / "ann" / FILE, ["wrong"])
    before = files(tmp_path / "out")
    with pytest.raises(BuildError, match=complaint):
        marked()
    assert files(tmp_path / "out") == before


def test_another_class_does_not_take_over_the_folder(marked, tmp_path):
    before = files(tmp_path / "out")
    shutil.copytree(tmp_path / "returned", tmp_path / "evening")
    assert main(["assign", "20", str(tmp_path / "hw2")]) == 0
    for other in ({"returned": "evening"}, {"folder": tmp_path / "hw2"}):
        with pytest.raises(BuildError, match="another class or assignment"):
            marked(**other)
    (tmp_path / "returned" / "ann").rename(tmp_path / "returned" / "di")
    with pytest.raises(BuildError, match="marks for 'ann', who is no longer"):
        marked()
    assert files(tmp_path / "out") == before
