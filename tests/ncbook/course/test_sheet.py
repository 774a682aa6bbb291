"""Homework sheets: what is on one, and what is not."""

import json
import re
import shlex

import nbformat
import pytest

from ncbook import BuildError, chapters
from ncbook.cli import main
from ncbook.course.assign import assign
from ncbook.course.assignment import read_assignment
from ncbook.course.notebook import PROMPT, read_notebook
from tests import ROOT
from tests.support.handouts import cell, files, save


def words(text, *tags, **metadata):
    return {"cell_type": "markdown", "source": text, "metadata": {"tags": tags} | metadata}


def code(text, *tags):
    return cell(text, metadata={"tags": tags})


def question(label, text, *needs):
    return words(
        f":::{{exercise}} Pencil, hard: {label}\n:label: {label}\n{text}\n:::",
        nclib={"needs": needs},
    )


CHAPTERS = {
    "01_one": [
        words("# One\n\nChatter.\n\n:::{prf:definition} Odd\n:label: odd\nNot even.\n:::"),
        code("profile = 'default'\nseed = 0", "parameters"),
        code(
            "import math\nimport os\n\ndef root(x): return math.sqrt(x)\n\ndef idle(): ..."
        ),
        code("sizes = []\nsizes.append(seed)\n\ndef biggest(): return max(sizes)"),
        code("raise SystemExit('a long experiment')"),
        question("ex-a", "Is `root(2)` odd? See [this](#one).", "odd", "Even"),
        words(":::{solution} ex-a\nThe first secret.\n:::", "solution"),
        question("ex-b", "What is `biggest()`?"),
        words(":::{solution} ex-b\nThe second secret.\n:::", "solution"),
    ],
    "02_two": [
        words("# Two\n\n:::{prf:lemma}\n:label: sum\nOdd and odd make even.\n:::"),
        question("ex-c", "Prove it.", "odd", "sum"),
        words(":::{solution} ex-c\nThe third secret.\n:::", "solution"),
    ],
}


@pytest.fixture
def book(tmp_path):
    for name, cells in CHAPTERS.items():
        cells = [c | {"id": f"c{k}"} for k, c in enumerate(cells)]
        path = tmp_path / "notebooks" / f"{name}.ipynb"
        save(path, {"cells": cells, "metadata": {}})
    (tmp_path / "book").mkdir()
    glossary = "# Glossary\n\n## Even\n\nTwice [a number](a.md).\n\n## Prime\n\nUnused.\n"
    (tmp_path / "book" / "glossary.md").write_text(glossary)
    return tmp_path


def copy(folder, reader="student"):
    (path,) = (folder / reader).iterdir()
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    return notebook.cells


def text(folder, reader="student"):
    return "\n".join(c.source for c in copy(folder, reader) if c.id != "install-nclib")


def test_a_sheet_has_what_its_questions_need_and_no_more(book):
    assign(book, "1-2", book / "hw", ["2.1", "1.1"])
    sheet = text(book / "hw")
    order = ["import math", "Definition 1.1 (Odd)", "**Even.** Twice a number.", "def root"]
    order += ["Exercise 1.1", "See this.", PROMPT, "Lemma 2.1", "Exercise 2.1"]
    assert sorted(order, key=sheet.index) == order
    assert sheet.count("Not even") == 1 and sheet.count(PROMPT) == 2
    for absent in ("Chatter", "Prime", "import os", "idle", "sizes", "profile", "secret"):
        assert absent not in sheet
    key = text(book / "hw", "teacher")
    assert "first secret" in key and "third secret" in key and "second" not in key


def test_the_code_on_a_sheet_runs(book):
    assign(book, "1", book / "hw", ["1.2"], sheet=True)
    names = {}
    for c in copy(book / "hw"):
        exec(c.source if c.cell_type == "code" else "", names)
    assert names["biggest"]() == 0 and "root" not in names


def test_a_sheet_of_pencil_exercises_asks_for_no_installation(book):
    assign(book, "2", book / "hw", sheet=True)
    assert {c.cell_type for c in copy(book / "hw")} == {"markdown"}


def test_a_need_that_the_book_lacks_is_named(book):
    (book / "book" / "glossary.md").write_text("# Glossary\n")
    with pytest.raises(BuildError, match="1.1 needs 'Even'"):
        assign(book, "1-2", book / "hw")
    assert not (book / "hw").exists()


def test_the_sheet_of_the_guide_is_short(tmp_path):
    folder = tmp_path / "week2"
    assert main(["assign", "3-4", str(folder), "--exercises", "3.1", "3.3,4.3"]) == 0
    file, tasks, *_ = read_assignment(folder)
    assert file == "week2.ipynb"
    assert [(t.number, t.function) for t in tasks] == [
        ("3.1", ""),
        ("3.3", "smallest_beta"),
        ("4.3", "predicted_loss"),
    ]
    assert len(copy(folder)) <= 14 and len(text(folder).split()) < 900
    assert "Proposition 3.4 (" in text(folder) and "Definition 3.3 (" in text(folder)


def test_every_assignment_in_the_guide_can_be_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guide = (ROOT / "book" / "teaching.md").read_text(encoding="utf-8")
    commands = [x for x in re.findall(r"nclib (assign [^`\n]*)", guide) if "--own" not in x]
    assert len(commands) == 5 and [main(shlex.split(x)) for x in commands] == [0] * 5


def test_one_chapter_is_handed_out_whole_and_may_have_pencil_exercises(tmp_path):
    assert main(["assign", "3", str(tmp_path / "hw"), "--exercises", "3.1", "3.3"]) == 0
    assert read_assignment(tmp_path / "hw").file == "03_leverage_and_embeddings.ipynb"
    sources = [c.source for c in copy(tmp_path / "hw")]
    assert len(sources) > 30 and sources.count(PROMPT) == 1
    assert "### Exercise 3.1" in sources[sources.index(PROMPT) - 1]


@pytest.mark.parametrize(
    "which, numbers",
    [("1-3,20", [1, 2, 3, 20]), ("4, 2–3,3", [2, 3, 4]), ("02_algorithm.ipynb", [2])],
)
def test_chapters_are_chosen(which, numbers):
    assert [int(path.name[:2]) for path in chapters.select(ROOT, which)] == numbers


@pytest.mark.parametrize(
    "arguments, complaint",
    [
        ("3-40 new", "no chapter 40: choose from 1 to 24"),
        ("0-2 new", "no chapter 0"),
        ("4-3 new", "write 3-4"),
        ("3, new", "no chapter ''"),
        ("three new", "no chapter 'three'"),
        ("none new", "no chapter 'none'"),
        ("3-4 new --exercises 3.1 5.1", "no exercise 5.1: choose from 3.1, 3.2"),
        ("3-4 new --exercises 3.9", "no exercise 3.9"),
        ("3-4 new --exercises 3.1 T1", "leave T1 out"),
        ("22-23 new", "nothing to mark"),
        ("3-4 used", "used is in use"),
        ("3-4 used/mine.txt", "mine.txt is in use"),
        ("3-4 new --own lost.ipynb", "lost.ipynb"),
        ("3-4 new --own used/mine.txt", "not a Jupyter notebook"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, arguments, complaint):
    (tmp_path / "used").mkdir()
    (tmp_path / "used" / "mine.txt").write_text("mine")
    before = files(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert main(["assign", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line and files(tmp_path) == before


@pytest.mark.parametrize(
    "place, found",
    [("instead", "Mine."), ("under", "Mine."), ("new cell", "Mine."), ("nowhere", None)],
)
def test_a_pencil_answer_is_found_wherever_it_is_written(book, place, found):
    assign(book, "1-2", book / "hw", ["1.1", "2.1"])
    path = book / "hw" / "student" / "hw.ipynb"
    cells = [words("".join(c["source"])) for c in json.loads(path.read_bytes())["cells"]]
    at = [c["source"] for c in cells].index(PROMPT)
    written = {"instead": ["Mine."], "under": [f"{PROMPT}\n\nMine."]}
    written |= {"new cell": [PROMPT, "Mine."], "nowhere": [PROMPT]}
    cells[at : at + 1] = map(words, written[place])
    save(book / "ann.ipynb", [words("Ann"), *cells[:-1], words("Last.")])
    answers = read_notebook(book / "ann.ipynb").answers(read_notebook(path))
    assert (answers.get("1.1"), answers["2.1"]) == (found, "Last.")


def test_a_students_own_headings_count_only_if_they_name_an_exercise(book):
    assign(book, "1-2", book / "hw", ["1.1", "2.1"])
    path = book / "hw" / "student" / "hw.ipynb"
    cells = json.loads(path.read_bytes())["cells"][:-1]
    own = [
        words("## Exercise 2\nB."),
        code("# Exercise 1.1"),
        words("C.\n# Exercise 1.1\nA."),
    ]
    save(book / "ann.ipynb", [*cells, *own, code("check_answer('ex-build-ridge', f)")])
    notebook, handout = read_notebook(book / "ann.ipynb"), read_notebook(path)
    answers = notebook.answers(handout)
    assert answers["2.1"] == "## Exercise 2\nB.\n    # Exercise 1.1\nC."
    assert answers["1.1"].startswith("# Exercise 1.1\nA.")
    assert not notebook.is_another_chapter(handout)
