"""A chapter as an assignment: a student's copy, a teacher's, and a list of what counts."""

import json
import re
import secrets
from pathlib import Path
from typing import NamedTuple

from ncbook import BuildError
from ncbook.checks import EXERCISES
from ncbook.handouts.plain import book_number, fingerprint, plain_notebook
from nclib.storage import write_whole

RECORD = "assignment.json"
VERSION = 1
Verdicts = dict[str, tuple[bool, str]]  # by label: whether it is correct, and the words


class Task(NamedTuple):
    """A keyboard exercise, and the name of the function that it asks for."""

    number: str
    title: str
    label: str
    function: str


class Assignment(NamedTuple):
    """The notebook's file name, what is marked, and the seed of the class's inputs."""

    file: str
    tasks: list[Task]
    seed: int


def tasks_of(source: Path) -> list[Task]:
    """The exercises of a chapter that have a check, in order."""
    cells = json.loads(source.read_bytes())["cells"]
    text = "\n".join("".join(cell["source"]) for cell in cells)
    functions = dict(re.findall(r'check_answer\(\s*"([\w-]+)",\s*(\w+)', text))
    exercises = re.findall(r"(?m)^:+\{exercise\} (?:[\w, ]+: )?(.*)\n:label: (\S+)", text)
    return [
        Task(book_number(source, place), title, label, functions[label])
        for place, (title, label) in enumerate(exercises, 1)
        if label in functions
    ]


def write_assignment(
    root: Path, chapter: str, folder: Path, numbers: list[str] | None = None
) -> Assignment:
    """Write the assignment into a new ``folder``. ``numbers`` picks what is marked."""
    source = _find(root, chapter)
    tasks = tasks_of(source)
    if not tasks:
        raise BuildError(f"{source.name} has no keyboard exercise, so nothing to mark")
    known = [task.number for task in tasks]
    if unknown := [number for number in numbers or [] if number not in known]:
        raise BuildError(
            f"{source.name} has no keyboard exercise {unknown[0]}: "
            f"choose from {', '.join(known)}"
        )
    tasks = [task for task in tasks if task.number in (numbers or known)]
    if unchecked := [task for task in tasks if task.label not in EXERCISES]:
        raise BuildError(
            f"exercise {unchecked[0].number} cannot be marked, as there is no check with "
            f"the label {unchecked[0].label!r}: leave it out, with --exercises"
        )
    require_new(folder)
    assignment = Assignment(source.name, tasks, secrets.randbits(32))

    handout = json.loads(plain_notebook(source, student=True))
    cover = {"cell_type": "markdown", "id": "assignment", "metadata": {}}
    handout["cells"].insert(0, cover | {"source": _cover(tasks)})
    handout["metadata"]["nclib"]["fingerprint"] = fingerprint(handout)
    record = assignment._asdict() | {"tasks": [task._asdict() for task in tasks]}
    files = {
        folder / "student" / source.name: json.dumps(handout, indent=1, ensure_ascii=False),
        folder / "teacher" / source.name: plain_notebook(source),
        folder / RECORD: json.dumps({"version": VERSION} | record, indent=1),
    }
    for path, text in files.items():
        write_whole(path, text.encode())
    return assignment


def read_assignment(folder: Path) -> Assignment:
    """What :func:`write_assignment` recorded in ``folder``."""
    path = folder / RECORD
    if not path.is_file():
        raise BuildError(f"{folder} has no {RECORD}: name the folder that `assign` wrote")
    try:
        record = json.loads(path.read_bytes())
        if record["version"] > VERSION:
            raise BuildError(f"{path} was written by a later nclib: mark it with that one")
        tasks = [Task(**task) for task in record["tasks"]]
        return Assignment(record["file"], tasks, int(record["seed"]))
    except (ValueError, KeyError, TypeError) as error:
        raise BuildError(f"{path} is damaged ({error}): run `assign` again") from None


def require_new(folder: Path) -> None:
    """Refuse to write where there may be somebody's work."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BuildError(f"{folder} is in use, and is left as it is: name a new folder")


def _find(root: Path, chapter: str) -> Path:
    sources = sorted((root / "notebooks").glob("[0-9]*.ipynb"))
    for source in sources:
        if chapter.zfill(2) == source.name[:2] or Path(chapter).stem == source.stem:
            return source
    listed = ", ".join(str(int(s.name[:2])) for s in sources if tasks_of(s))
    raise BuildError(f"there is no chapter {chapter!r}: choose from {listed}")


def _cover(tasks: list[Task]) -> str:
    lines = "".join(f"> - {t.number}, {t.title}: `{t.function}`\n" for t in tasks)
    return (
        f"> **Assignment.** These exercises carry one mark each.\n>\n{lines}>\n"
        "> Your notebook will be run from top to bottom, and an exercise earns its mark if "
        "its check says Correct. Before you hand it in, restart the kernel, run all the "
        "cells, and save. Hand in any module or data of your own with it. No package will "
        "be installed."
    )
