"""A teacher's own exercise, from the example in the teaching guide to its marks."""

import base64
import json
import re
import shlex
import sys
import zlib
from unittest.mock import patch

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from ncbook import checks
from ncbook.checks import own_exercise
from ncbook.checks.judging import judge
from ncbook.checks.recorded import record, unpack
from ncbook.cli import main
from ncbook.course.notebook import PROMPT
from tests import ROOT
from tests.support.handouts import filled_in, save, table

GUIDE = (ROOT / "book" / "teaching.md").read_text(encoding="utf-8")
SECTION = GUIDE[GUIDE.index("### An exercise of your own") :]
QUESTION, CODE, COMMAND, MARK = re.findall(r"(?s)```\w+\n(.*?)```", SECTION)
RIGHT = "return np.trace(A.T @ A) / np.linalg.eigvalsh(A.T @ A)[-1]"
CHECK = '\n\ncheck_answer("stable_rank", stable_rank)'


@pytest.fixture(autouse=True)
def teachers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    with patch.dict(checks.EXERCISES):
        yield


def write_mine(*texts):
    """Those that start with a heading are Markdown."""
    cells = [(new_markdown_cell if x[0] == "#" else new_code_cell)(x) for x in texts]
    nbformat.write(new_notebook(cells=cells), "mine.ipynb")


def assign_mine(*texts):
    write_mine(*texts)
    return main(["assign", "none", "hw", "--own", "mine.ipynb"])


def run(path, old="", new=""):
    names = {}
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source.replace(old, new), names)


def all_that_is_readable(path):
    text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
    records = re.findall(r'add_check\("(.*)"\)', text)
    return text + "".join(zlib.decompress(base64.b64decode(x)).decode() for x in records)


@pytest.mark.built
def test_the_example_of_the_guide_is_set_answered_and_marked(tmp_path):
    write_mine(QUESTION, CODE)
    assert main(shlex.split(COMMAND)[1:]) == 0
    (tmp_path / "mine.ipynb").unlink()
    folder = tmp_path / "sheet2"
    by_heart = (
        "own = ncbook.checks.EXERCISES['stable_rank']\n"
        "def stable_rank(A): return own.solution(A)"
    )
    for student, answer in {
        "ann": f"def stable_rank(A): {RIGHT}",
        "bob": "def stable_rank(A): return np.linalg.matrix_rank(A)",
        "cy": by_heart,
    }.items():
        notebook = filled_in(folder, {"stable_rank": answer + CHECK})
        for cell in notebook["cells"]:
            text = "".join(cell["source"]).replace("# @title Solution\n", "")
            lost = student == "ann" and "add_check" in text
            cell["source"] = "" if lost else text.replace(PROMPT, f"Never, says {student}.")
        save(tmp_path / "returned" / f"{student}.ipynb", notebook)
    assert main(shlex.split(MARK)[1:]) == 0
    marks = [list(row.values())[:6] for row in table(folder / "marks").values()]
    assert marks == [["", "1", "1", x, str(2 + int(x)), "4"] for x in "100"]
    assert "Never, says bob." in (folder / "marks" / "feedback" / "bob.txt").read_text()


@pytest.mark.parametrize(
    "body, verdict",
    [
        ("return None", "Not attempted yet. stable_rank(A)"),
        (RIGHT, "Correct."),
        ("return np.linalg.norm(A) / np.linalg.norm(A, 2)", "Not yet. Square both."),
        ("return 0", "too small. Think."),
    ],
)
def test_the_handout_checks_an_answer(capsys, body, verdict):
    slip = "{'Square both.': lambda A: np.linalg.norm(A) / np.linalg.norm(A, 2)}"
    options = f"(inputs, hint='Think.', mistakes={slip})\ndef"
    assert assign_mine(QUESTION, CODE.replace("(inputs)\ndef", options)) == 0
    run("hw/student/hw.ipynb", "return None  # your code", body)
    assert verdict in capsys.readouterr().out


def test_only_questions_and_signatures_are_handed_out(tmp_path, capsys):
    (tmp_path / "tools.py").write_text("Matrix = 'SECRET'")
    code = CODE.replace("(A):", "(A: Matrix) -> Matrix:  # SECRET")
    status = assign_mine(
        "# SECRET plans\n"
        + QUESTION
        + "\n### Hint\nAnswer in a line.\n## Solution\nSECRET",
        "%matplotlib inline\n!ls\nfrom tools import Matrix\nprint(Matrix)",
        code,
        "# More SECRET remarks",
        "## Exercise 2. Why?\nExplain.\n\n**Answer.** SECRET\n# exercise\nAnd this?",
    )
    assert status == 0
    said = capsys.readouterr().out
    assert "by nclib: T1." in said and "by you: T2, T3." in said and "SECRET" not in said
    handout = all_that_is_readable("hw/student/hw.ipynb")
    assert not re.search("SECRET|svdvals|standard_normal|Matrix", handout)
    for shown in ("between 1 and the rank", "Answer in a line.", "T2 (Why?)", "And this?"):
        assert shown in handout
    assert all_that_is_readable("hw/teacher/hw.ipynb").count("SECRET") == 5


@pytest.mark.parametrize(
    "title",
    ["## Solutions", "**Answers:**", "**Solution 1.**", "*Solution (sketch).*", "Solution "]
    + ["**Model answer:**", "<details><summary><b>Solution", "### BEGIN SOLUTION"]
    + ["## Exercise 1: solution", "> Answer:", "Answer 2."],
)
def test_a_solution_in_the_questions_cell_stays_behind(title):
    assert assign_mine(f"## Exercise\nWhy? <!-- SECRET -->Say.\n{title}\nSECRET") == 0
    handout = all_that_is_readable("hw/student/hw.ipynb")
    assert "Why? Say." in handout and not re.search("SECRET|T2", handout)


@pytest.mark.parametrize(
    "question",
    [
        "Find the least squares\nsolution. Show it is unique.",
        "Complete this.\n```\n# answer goes here\n# exercise 2\n```\nThen run it.",
        "Why?\n\nAnswer in a line.\n\n**The solution** is unique.",
    ],
)
def test_a_question_is_handed_out_whole(capsys, question):
    assert (
        assign_mine("# Exercise sheet 3\nFriday", f"## **Exercise 2a: a**\n{question}") == 0
    )
    handout = all_that_is_readable("hw/student/hw.ipynb")
    assert f"Exercise T1 (a)\n\n{question}" in handout and "T2" not in handout
    assert f'{question.split()[-1]}"\n' in capsys.readouterr().out


def test_scratch_cells_and_defaults_do_no_harm(capsys):
    scratch = ["%%bash\nls -l", "display(1)\nprint?\nif True:\n    %time 1", "TOL = 1e-8"]
    scratch.append("from ncbook.checks import check_answer")
    solution = CODE.replace("(A):", "(A, tol=TOL):") + CHECK
    assert assign_mine(*scratch, QUESTION, solution, "raise SystemExit") == 0
    run("hw/student/hw.ipynb", "return None  # your code", RIGHT)
    assert "Correct." in capsys.readouterr().out


def test_whole_numbers_neither_overflow_nor_pass_by_being_near():
    def power(n, x):
        return n**n + int(np.isinf(x).sum())

    own_exercise(lambda rng: (rng.integers(9, 30), np.array([np.inf, 1])))(power)
    assert checks.feedback("power", lambda n, x: float(n) ** n + 1).correct
    assert not checks.feedback("power", lambda n, x: n**n).correct


def test_the_teachers_copy_runs_and_passes(capsys):
    assert assign_mine(QUESTION, CODE) == 0
    run("hw/teacher/hw.ipynb")
    assert "Correct. stable_rank" in capsys.readouterr().out


LAST = "return np.sum(values**2) / values[0] ** 2"
DRAW = "rng.standard_normal(rng.integers(2, 7, size=2))"
FAULTS = {
    "no question: head": [CODE.replace("@own_exercise(inputs)", "")],
    "cell 1: stable_rank needs a question": [CODE],
    "cell 3: stable_rank needs a question": [QUESTION, CODE, CODE],
    "cell 1: write the question under": ["## Exercise: a title alone", CODE],
    "T1 and T2 both ask for": [QUESTION, CODE, QUESTION, CODE],
    "cell 2: SyntaxError": [QUESTION, "def f(:", CODE],
    "cell 2: NameError": [QUESTION, CODE.replace("svdvals(A)", "svdvals(B)")],
    "cell 2: SystemExit": [QUESTION, "raise SystemExit(0)", CODE],
    "write @own_exercise(inputs)": [QUESTION, CODE.replace("(inputs)\n", "\n")],
    "returns None": [QUESTION, CODE.replace(LAST, "pass")],
    "one real number or one array": [QUESTION, CODE.replace(LAST, "return A, values")],
    "different results": [QUESTION, CODE.replace(LAST, "return np.random.rand()")],
    "alters its argument A": [
        QUESTION,
        CODE.replace("    values =", "    A -= 1\n    values ="),
    ],
    "default of f": [QUESTION, CODE.replace("(A):", "(A, f=np.sum):")],
    "vary them": [QUESTION, CODE.replace(DRAW, "np.eye(3)")],
    "the most is 10,000": [QUESTION, CODE.replace(DRAW, "rng.random((101, 100))")],
    "one is a complex128": [QUESTION, CODE.replace(DRAW, f"1j * {DRAW}")],
    "is right on all the inputs": [
        QUESTION,
        CODE.replace(LAST, "return len(A)").replace(
            "(inputs)\n", "(inputs, mistakes={'No.': len})\n"
        ),
    ],
}


@pytest.mark.parametrize("complaint", FAULTS)
def test_a_fault_in_the_notebook_gets_one_line(tmp_path, capsys, complaint):
    assert assign_mine(*FAULTS[complaint]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line and not (tmp_path / "hw").exists()


def test_arguments_of_every_kind_arrive_as_they_were_made():
    made, seen = [], []

    def inputs(rng):
        x = rng.random()
        arrays = rng.random((2, 3)).T, np.zeros((0, 2), int), rng.random(3) < 0.5
        made.append((*arrays, x, rng.integers(9), "é", None, [1, (2.5, True)]))
        return made[-1]

    def total(A, empty, mask, x, k, name, nothing, nested):
        seen.append((A, empty, mask, x, k, name, nothing, nested))
        return A[mask] * x + k

    own = own_exercise(inputs)(total).exercise
    made.clear()
    check = unpack(record(own, 3)[0])
    seen.clear()
    assert judge(check, total, np.random.default_rng(0)).correct
    np.testing.assert_equal(seen[:20], made[:20])
    assert [x.dtype.kind for x in seen[0][:3]] == ["f", "i", "b"]
    assert seen[0][-1] == [1, (2.5, True)]


def test_a_damaged_or_later_record_is_refused():
    later = base64.b64encode(zlib.compress(json.dumps({"version": 2}).encode())).decode()
    for text, complaint in [(later, "later nclib"), (later[:-8], "damaged")]:
        with pytest.raises(ValueError, match=complaint):
            checks.add_check(text)
