"""An assignment's folder: a student's copy, a teacher's, and a list of what counts."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from ncbook import BuildError
from ncbook.checks.recorded import unpack
from ncbook.handouts.plain import book_number
from nclib.storage import write_whole

RECORD = "assignment.json"
VERSION = 2  # which adds pencil exercises, and the checks of the teacher's own
Verdicts = dict[str, tuple[bool, str]]  # by label: whether it is correct, and the words


class Task(NamedTuple):
    """An exercise, and the name of the function that it asks for: none, if it is pencil."""

    number: str
    title: str
    label: str
    function: str


class Assignment(NamedTuple):
    """The notebook's file name, what is marked, and the seed of the class's inputs.

    ``checks`` has the marker's record of each of the teacher's own, by label.
    """

    file: str
    tasks: list[Task]
    seed: int
    checks: dict[str, str]

    @property
    def keyboard(self) -> list[Task]:
        """The exercises that the marker checks."""
        return [task for task in self.tasks if task.function]

    @property
    def pencil(self) -> list[Task]:
        """Those that it leaves to the teacher."""
        return [task for task in self.tasks if not task.function]


def exercises_of(source: Path) -> list[Task]:
    """The exercises of a chapter, in order."""
    cells = json.loads(source.read_bytes())["cells"]
    text = "\n".join("".join(cell["source"]) for cell in cells)
    functions = dict(re.findall(r'check_answer\(\s*"([\w-]+)",\s*(\w+)', text))
    exercises = re.findall(r"(?m)^:+\{exercise\} (?:[\w, ]+: )?(.*)\n:label: (\S+)", text)
    return [
        Task(book_number(source, place), title, label, functions.get(label, ""))
        for place, (title, label) in enumerate(exercises, 1)
    ]


def tasks_of(source: Path) -> list[Task]:
    """Those that have a check."""
    return [task for task in exercises_of(source) if task.function]


def write_assignment(folder: Path, assignment: Assignment, copies: dict[str, str]) -> None:
    """Write the student's and the teacher's ``copies``, and the record."""
    tasks = [task._asdict() for task in assignment.tasks]
    record = {"version": VERSION, **assignment._asdict(), "tasks": tasks}
    for reader, text in copies.items():
        write_whole(folder / reader / assignment.file, text.encode())
    write_whole(folder / RECORD, json.dumps(record, indent=1).encode())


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
        checks = {unpack(text).name: text for text in record.get("checks", {}).values()}
        return Assignment(record["file"], tasks, int(record["seed"]), checks)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise BuildError(f"{path} is damaged ({error}): run `assign` again") from None


def require_new(folder: Path) -> None:
    """Refuse to write where there may be somebody's work."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BuildError(f"{folder} is in use, and is left as it is: name a new folder")
