"""Each exercise, set alone on a homework sheet, has what it needs and not its solution."""

import json
import re
from functools import cache
from unittest.mock import patch

import matplotlib
import matplotlib.pyplot as plt
import pytest

from ncbook import chapters
from ncbook.course import sheet
from ncbook.course.assignment import exercises_of
from ncbook.handouts import plain
from tests import ROOT
from tests.chapters.test_numbering import KIND, MENTION, TEXTS, equations_cited

EXERCISES = {
    task.number: (source, task)
    for source in chapters.numbered(ROOT).values()
    for task in exercises_of(source)
}
GLOSSARY = (ROOT / "book" / "glossary.md").read_text(encoding="utf-8")
# What a sheet cites only for a formula or a value that its question writes out.
WRITTEN_OUT = {
    "3.1": {"Proposition 3.2"},
    "4.3": {"4.2"},
    "4.5": {"4.2"},
    "17.1": {"Lemma 17.2"},
}
SLOW = {"6.3", "11.2", "16.2"}  # more than a second
LINK = re.compile(r"\[[^\[\]]*\]\([^)]*\)")
WITH_PICTURES = ["21.2", "21.3", "21.5"]

PASSAGES, plain_cells = sheet.definitions(ROOT), cache(plain.plain_cells)


@cache
def alone(number, student=True):
    """The cells of a sheet of one exercise, without the cell that installs nclib."""
    source, task = EXERCISES[number]
    with patch.object(plain, "plain_cells", plain_cells):
        cells = sheet.sheet_cells(PASSAGES, {source: [task]}, [], student=student)
    return [cell for cell in cells if cell["id"] != plain.INSTALL_ID]


def texts(cells, kind):
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == kind]


def cells_of(source):
    return json.loads(source.read_bytes())["cells"]


def passages(cell):
    """A cell's lines, cut at the links, which a sheet rewrites."""
    return {part.strip() for line in cell["source"] for part in LINK.split(line)}


def missing(text):
    """The numbered statements and equations that a text cites and does not hold."""
    cited = {
        f"{mention['kind'].replace('Corollarie', 'Corollary')} {number}"
        for mention in MENTION.finditer(text)
        for number in re.findall(r"\d+\.\d+", mention["numbers"])
    }
    held = re.findall(rf"> \*\*((?:{KIND}) [\d.]+)", text)
    held += re.findall(r"\\tag\{(.*?)\}", text)
    return cited.union(equations_cited(text)).difference(held)


def run(cells):
    """Run a sheet. Returns what its checks say."""
    names, said = {}, []
    with (
        matplotlib.rc_context(),
        patch("ncbook.checks.emit", lambda shown, _: said.append(shown["text/plain"])),
    ):
        for source in texts(cells, "code"):
            exec(source, names)
    plt.close("all")
    return said


def test_the_rule_itself():
    text = (
        "> **Lemma 4.1 (A)**\n\n$$x \\tag{4.1}$$ Lemmas 4.1 and 4.2, (4.1), (4.2), Lemma 1"
    )
    assert missing(text) == {"Lemma 4.2", "4.2"}


@pytest.mark.parametrize("number", EXERCISES)
def test_a_sheet_holds_its_question_and_all_that_it_cites(number):
    text = "\n\n".join(texts(alone(number), "markdown"))
    assert text.count(f"### Exercise {number} (") == 1
    assert missing(text) == WRITTEN_OUT.get(number, set())


@pytest.mark.parametrize("number", EXERCISES)
def test_a_sheet_defines_the_chapters_functions_that_it_names(number):
    source, _ = EXERCISES[number]
    defined = re.compile(r"(?m)^(?:def |(?=working_))(\w+)")
    named = re.findall(r"`(\w+)[`(]", "\n".join(texts(alone(number), "markdown")))
    lesson = [x for x in cells_of(source) if "check_answer(" not in "".join(x["source"])]
    wanted = set(named).intersection(defined.findall("\n".join(texts(lesson, "code"))))
    assert wanted <= set(defined.findall("\n".join(texts(alone(number), "code"))))


@pytest.mark.parametrize("number", EXERCISES)
def test_no_solution_is_on_a_students_sheet(number):
    source, _ = EXERCISES[number]
    solved, lesson = set(), set()
    for cell in cells_of(source):
        is_solution = "solution" in cell["metadata"].get("tags", [])
        (solved if is_solution else lesson).update(passages(cell))
    secret = [passage for passage in solved - lesson if len(passage) > 30]

    def shown(student):
        text = "".join(line for cell in alone(number, student) for line in cell["source"])
        return [passage for passage in secret if passage in text]

    assert shown(student=False) and not shown(student=True)


def test_every_entry_of_the_glossary_is_needed():
    needed = {
        name
        for source in chapters.numbered(ROOT).values()
        for cell in cells_of(source)
        for name in cell["metadata"].get("nclib", {}).get("needs", [])
    }
    terms = re.findall(r"(?m)^## (.*)", GLOSSARY)
    assert terms == sorted(set(terms), key=str.lower)
    assert [term for term in terms if term not in needed] == []


def test_the_glossarys_numbered_equations_are_the_chapters():
    equations = re.findall(r"(?m)^\$\$\n[^$]*\\tag\{[^$]*\$\$", GLOSSARY)
    book = "\n".join(TEXTS[source] for source in chapters.numbered(ROOT).values())
    assert equations and [x for x in equations if x not in book] == []


@pytest.mark.filterwarnings("ignore::nclib.PlanWarning")
@pytest.mark.parametrize(
    "number",
    [
        pytest.param(number, marks=[pytest.mark.built] if number in SLOW else [])
        for number, (_, task) in EXERCISES.items()
        if task.function
    ],
)
def test_the_teachers_sheet_runs_and_is_correct(number):
    said = run(alone(number, student=False))
    assert not said[0].startswith("Correct.") and said[-1].startswith("Correct.")


@pytest.mark.parametrize("number", WITH_PICTURES)
def test_a_question_about_a_picture_has_it(number):
    with patch("nclib.page.show") as show:
        run(alone(number))
    assert show.call_count == 1
