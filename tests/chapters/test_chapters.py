"""What every chapter's source must have."""

import ast
import re

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

import nclib
from ncbook.checks import EXERCISES
from ncbook.course.assignment import tasks_of
from ncbook.handouts.plain import plain_notebook
from nclib import page
from tests import ROOT

SOURCES = sorted((ROOT / "notebooks").glob("*.ipynb"))
NUMBERED = [path for path in SOURCES if not path.name.startswith("00")]


def tagged(cells, tag):
    return [cell for cell in cells if tag in cell.metadata.get("tags", [])]


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_one_parameters_cell_and_no_outputs(source):
    cells = nbformat.read(source, 4).cells
    (parameters,) = tagged(cells, "parameters")
    assert {"profile", "seed", "trials"} <= set(
        re.findall(r"(?m)^(\w+) =", parameters.source)
    )
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.parametrize(
    "source", [p for p in NUMBERED if p.name < "22"], ids=lambda path: path.stem
)
def test_aims_summary_and_exercises(source):
    cells = nbformat.read(source, 4).cells
    text = "\n".join(cell.source for cell in cells)
    assert "What you will learn" in cells[0].source and "\n## Summary\n" in text
    kinds = re.findall(r"\{exercise\} (\w+)", text)
    if source.name < "20":  # the two after these are made of exercises
        assert 2 <= len(kinds) <= 6 and set(kinds) == {"Pencil", "Keyboard"}
    assert len(re.findall(r"\{solution(-start)?\} \S+\n:class: dropdown", text)) == len(
        kinds
    )
    assert len(tagged(cells, "exercise")) == kinds.count("Keyboard")


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_a_keyboard_exercise_is_a_function_and_its_check_and_shows_nothing_else(source):
    cells, tasks = nbformat.read(source, 4).cells, tasks_of(source)
    copy = plain_notebook(source, student=True)
    assert len(tasks) == copy.count("(Keyboard")
    for task, cell in zip(tasks, tagged(cells, "exercise"), strict=True):
        stub, check = ast.parse(cell.source).body
        assert stub.name == task.function == EXERCISES[task.label].name
        assert ast.unparse(check) == f"check_answer('{task.label}', {task.function})"
        assert copy.count(f"def {task.function}(") == 1


@pytest.mark.parametrize("prefix", ["02", "20"])
def test_an_unsolved_copy_runs_with_every_cell_run_twice(prefix, capsys):
    (source,) = (path for path in SOURCES if path.name.startswith(prefix))
    cells = nbformat.reads(plain_notebook(source, student=True), 4).cells
    names = {}
    with matplotlib.rc_context():
        for cell in cells:
            for _ in range(2 * (cell.cell_type == "code")):
                exec(cell.source, names)
    shown = capsys.readouterr().out
    assert shown.count("Not attempted yet") == 2 * len(tasks_of(source)) > 0


SHORT_NAMES = """A C U W X Y a m n d s k p r x y ax fig rng fit rows seed trials sum max
    error model budget scores noisy cross prior sigma stripe completion traces race run runs
    lab passes working checks entrants cache replace solve shrink draw update basis leverage
    probabilities validate"""


@pytest.mark.parametrize("prefix, pictures", [("20", 11), ("21", 4)])
def test_a_student_may_take_any_short_name(prefix, pictures, capsys, monkeypatch):
    (source,) = (path for path in SOURCES if path.name.startswith(prefix))
    solutions = {
        task.label: cell.source
        for task in tasks_of(source)
        for cell in tagged(nbformat.read(source, 4).cells, "solution")
        if f'check_answer("{task.label}"' in cell.source
    }
    shown = []
    monkeypatch.setattr(page, "show", lambda fig, **words: shown.append(plt.close(fig)))
    for slow in ("bayes_entries", "bayes_aimed"):
        monkeypatch.setattr(nclib, slow, lambda oracle, rng: np.zeros(oracle.shape))
    names, mine = {}, {}
    with matplotlib.rc_context():
        for cell in nbformat.reads(plain_notebook(source, student=True), 4).cells:
            if cell.cell_type == "code":
                code = solutions.get(cell.id, cell.source)
                exec(code.replace("trials = None", "trials = 1"), names)
                assert all(names[name] is mine[name] for name in mine), cell.id
            elif "### Exercise" in cell.source:
                names |= (mine := {name: object() for name in SHORT_NAMES.split()})
    said = capsys.readouterr().out
    assert said.count("Correct.") == len(solutions) and len(shown) == pictures
    assert not re.search("stands in|No picture|No score", said)


@pytest.mark.built
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem)
def test_the_copies_number_exercises_as_the_book_does(source, site):
    html = (site / "notebooks" / f"{source.stem}.html").read_text(encoding="utf-8")
    in_book = re.findall(r'class="caption-number">Exercise ([\d.]+)', html)
    assert in_book == re.findall(r"### Exercise ([\d.]+)", plain_notebook(source))


@pytest.mark.parametrize(
    "prefix, label, old, new",
    [
        ("20", "ex-build-validate", "working_solve", "solve"),
        ("20", "ex-build-impute", "working_threshold", "shrink"),
        ("20", "ex-build-aim", "working_update", "update"),
        ("20", "ex-build-algorithm", "working_", ""),
        ("21", "ex-lab-contest", r"np.linalg.svd.*", "basis(C, 3)"),
    ],
)
def test_an_answer_with_the_parts_short_names_passes(prefix, label, old, new, capsys):
    (source,) = (path for path in SOURCES if path.name.startswith(prefix))
    cells = [cell for cell in nbformat.read(source, 4).cells if cell.cell_type == "code"]
    *_, answer = (cell.source for cell in cells if f'answer("{label}"' in cell.source)
    parts = [cell for cell in cells[3:] if re.search(r"(?m)^working_\w+ =", cell.source)]
    names = {}
    with matplotlib.rc_context():
        for cell in cells[:3] + parts:
            exec(cell.source, names)
    answer, changes = re.subn(old, new, answer.replace("working_sketch", "draw"))
    exec(answer, names)
    assert changes and "Correct." in capsys.readouterr().out


@pytest.mark.parametrize("source", NUMBERED[:19], ids=lambda path: path.stem)
def test_a_main_chapter_ends_with_notes_that_cite_a_source(source):
    text = "\n".join(cell.source for cell in nbformat.read(source, 4).cells)
    (notes,) = re.findall(r"(?s)\n## Summary\n.*\n## Notes\n(.*?)\n## Exercises\n", text)
    assert "{cite:" in notes and "\n\n" not in notes.strip()


def test_every_work_in_the_bibliography_is_cited():
    pages = [*SOURCES, *ROOT.glob("book/*.md")]
    roles = re.findall(r"\{cite:\w\}`(.*?)`", "".join(p.read_text("utf-8") for p in pages))
    listed = re.findall(r"@\w+\{(.*?),", (ROOT / "book/references.bib").read_text("utf-8"))
    assert sorted(listed) == sorted({key for role in roles for key in role.split(",")})
