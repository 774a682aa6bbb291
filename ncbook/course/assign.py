"""Setting homework: choosing the exercises, and making the two copies of the notebook."""

import secrets
from pathlib import Path

from ncbook import BuildError, chapters
from ncbook.checks import EXERCISES
from ncbook.course.assignment import (
    Assignment,
    Task,
    exercises_of,
    require_new,
    write_assignment,
)
from ncbook.course.notebook import HEADING, PROMPT
from ncbook.course.own import OwnExercises, read_own
from ncbook.course.sheet import definitions, sheet_cells
from ncbook.handouts.plain import Cell, as_notebook, new_cell, plain_cells


def assign(
    root: Path,
    which: str,
    folder: Path,
    numbers: list[str] | None = None,
    *,
    sheet: bool = False,
    own: Path | None = None,
) -> Assignment:
    """Write an assignment into a new ``folder``. ``numbers`` picks the book's exercises.

    One chapter is handed out whole, unless ``sheet``. Several make a sheet, and so does
    the teacher's ``own`` notebook, with the chapters ``which`` or with "none".
    """
    sources = [] if own and which == "none" else chapters.select(root, which)
    sheet = sheet or bool(own) or len(sources) > 1
    chosen = _choose(sources, numbers, pencil=sheet)
    require_new(folder)
    seed = secrets.randbits(32)
    mine = read_own(own, seed) if own else OwnExercises()
    tasks = [task for some in chosen.values() for task in some] + mine.tasks
    _require_markable(tasks)

    title = folder.resolve().name
    passages = definitions(root) if sheet else {}
    copies = {}
    for reader, extra in [("student", mine.handout), ("teacher", mine.key)]:
        student = reader == "student"
        if sheet:
            cells = sheet_cells(passages, chosen, extra, student=student)
        else:
            cells = plain_cells(sources[0], student=student)
        cover = f"# {title}\n\n" * sheet + _cover(tasks)
        cells = [new_cell("markdown", "assignment", cover), *cells]
        copies[reader] = as_notebook(_with_room(cells, tasks) if student else cells)
    file = f"{title}.ipynb" if sheet else sources[0].name
    assignment = Assignment(file, tasks, seed, mine.checks)
    write_assignment(folder, assignment, copies)
    for line in mine.summary():
        print(line)
    return assignment


def _choose(
    sources: list[Path], numbers: list[str] | None, pencil: bool
) -> dict[Path, list[Task]]:
    """The exercises ``numbers``; or else all, with or without those in ``pencil``."""
    offered = {source: exercises_of(source) for source in sources}
    known = [task.number for tasks in offered.values() for task in tasks]
    wanted = " ".join(numbers or []).replace(",", " ").split()
    for number in wanted:
        if number.startswith("T"):
            raise BuildError(
                f"--own sets all your exercises: leave {number} out of the list"
            )
        if number not in known:
            choice = f"choose from {', '.join(known)}" if known else "they have none"
            raise BuildError(f"the chapters named have no exercise {number}: {choice}")

    def is_set(task: Task) -> bool:
        return task.number in wanted if wanted else bool(task.function) or pencil

    chosen = {source: list(filter(is_set, tasks)) for source, tasks in offered.items()}
    return {source: tasks for source, tasks in chosen.items() if tasks}


def _require_markable(tasks: list[Task]) -> None:
    if not tasks:
        raise BuildError("the chapters named have no exercise, so nothing to mark")
    asked: dict[str, Task] = {}
    for task in (task for task in tasks if task.function):
        if task.label not in EXERCISES:
            raise BuildError(
                f"exercise {task.number} cannot be marked, as there is no check with "
                f"the label {task.label!r}: leave it out, with --exercises"
            )
        if (first := asked.setdefault(task.function, task)) != task:
            raise BuildError(
                f"exercises {first.number} and {task.number} both ask for a function "
                f"{task.function}: rename one, or leave it out"
            )


def _with_room(cells: list[Cell], tasks: list[Task]) -> list[Cell]:
    """``cells``, with a place for the answer after each pencil exercise that is set."""
    pencil = {task.number for task in tasks if not task.function}
    spaced = []
    for cell in cells:
        spaced.append(cell)
        for number in pencil.intersection(HEADING.findall("".join(cell["source"]))):
            name = f"answer-{number.replace('.', '-')}"
            spaced.append(new_cell("markdown", name, PROMPT))
    return spaced


def _cover(tasks: list[Task]) -> str:
    lines = ["**Assignment.** These exercises carry one mark each.", ""]
    for number, title, _, function in tasks:
        lines.append(f"- {number}, {title}: " + (f"`{function}`" if function else "pencil"))
    if not all(task.function for task in tasks):
        lines += [
            "",
            "Answer a pencil exercise in the cell below it. Your teacher marks it. Write "
            "mathematics between dollar signs, or paste in a photograph of your working.",
        ]
    if any(task.function for task in tasks):
        lines += [
            "",
            "Your notebook will be run from top to bottom, and a function earns its mark "
            "if its check says Correct. Before you hand it in, restart the kernel, run all "
            "the cells, and save. Hand in any module or data of your own with it. No "
            "package will be installed.",
        ]
    return "\n".join(f"> {line}".rstrip() for line in lines)
