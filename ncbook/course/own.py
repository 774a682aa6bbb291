"""The teacher's own notebook, made into exercises for a sheet.

Only the questions, and each solution's first line and docstring, go to the students.
"""

import ast
import io
import json
import os
import re
import sys
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ncbook import BuildError
from ncbook.checks.judging import Exercise
from ncbook.checks.recorded import record
from ncbook.course.assignment import Task
from ncbook.handouts.plain import FOLD, SOLUTION, Cell, details, new_cell

QUESTION = re.compile(r"(?im)^#+ *exercise\b(?: *[A-Z]?[\d.]+)?[ .:–—-]*(.*)$")
# A line that opens a solution, as in "## Solution" or "**Answer.**", ends the question.
ANSWER = re.compile(
    r"(?im)^(?=#+ *(?:solution|answer)\b|[*_> ]*(?:solution|answer)[.:*_\n])"
)
MAGIC = re.compile(r"(?m)^(?:%{1,2}[A-Za-z]|![^=]).*$")


@dataclass
class OwnExercises:
    """The student's cells and the teacher's, and the marker's record of each check."""

    tasks: list[Task] = field(default_factory=list)
    handout: list[Cell] = field(default_factory=list)
    key: list[Cell] = field(default_factory=list)
    checks: dict[str, str] = field(default_factory=dict)

    def add(self, kind: str, text: str, *, secret: bool = False, **more: Any) -> None:
        """Give both copies a cell, or only the teacher's if it is ``secret``."""
        if secret and kind == "code":
            text, more = SOLUTION + text, {"metadata": FOLD}
        elif secret:
            text = details("From your notebook", text)
        cell = new_cell(kind, f"own-{len(self.key)}", text) | more
        self.key.append(cell)
        self.handout += [] if secret else [cell]


def read_own(path: Path, seed: int) -> OwnExercises:
    """Run the notebook at ``path``, and record its checks on inputs drawn from ``seed``."""
    try:
        cells = json.loads(path.read_bytes())["cells"]
        texts = [(cell["cell_type"], "".join(cell["source"])) for cell in cells]
    except (ValueError, KeyError, TypeError):
        raise BuildError(f"{path} is not a Jupyter notebook") from None
    own, names = OwnExercises(), {"__name__": "__main__"}
    os.environ.setdefault("MPLBACKEND", "agg")  # or a picture would wait to be closed
    sys.path.insert(0, str(folder := path.resolve().parent))
    for place, (kind, text) in enumerate(texts, 1):
        try:
            if kind == "code":
                with chdir(folder), redirect_stdout(io.StringIO()):
                    _add_code(own, MAGIC.sub("", text), names, seed)
            else:
                _add_words(own, text, cells[place - 1].get("attachments") or {})
        except (Exception, SystemExit) as error:
            kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
            words = " ".join(str(error).split())
            raise BuildError(f"{path}, cell {place}: {kind}{words}") from None
    if not own.tasks:
        raise BuildError(
            f'{path} has no question: head a Markdown cell "## Exercise: title"'
        )
    return own


def _add_words(own: OwnExercises, text: str, pictures: dict[str, Any]) -> None:
    def add(words: str, secret: bool) -> None:
        shown = {k: v for k, v in pictures.items() if f"attachment:{k}" in words}
        if words.strip():
            more = {"attachments": shown} if shown else {}
            own.add("markdown", words.strip(), secret=secret, **more)

    before, *parts = QUESTION.split(text.replace("\r\n", "\n"))
    add(before, secret=True)
    for title, body in zip(parts[::2], parts[1::2]):
        number, title = f"T{len(own.tasks) + 1}", title.strip() or "set by your teacher"
        question, *solution = ANSWER.split(body)
        if not question.strip():
            raise ValueError("write the question under its heading, in the same cell")
        own.tasks.append(Task(number, title, number, ""))
        add(f"### Exercise {number} ({title})\n\n{question.strip()}", secret=False)
        add("".join(solution), secret=True)


def _add_code(own: OwnExercises, text: str, names: dict[str, Any], seed: int) -> None:
    tree = ast.parse(text, "its code")
    exec(compile(tree, "its code", "exec"), names)
    checks = []
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and node.decorator_list:
            made = getattr(names.get(node.name), "exercise", None)
            if isinstance(made, Exercise):
                checks.append(_add_keyboard(own, node, made, seed))
            elif "own_exercise" in map(ast.unparse, node.decorator_list):
                raise ValueError("write @own_exercise(inputs), with your inputs(rng)")
    if text.strip():
        own.add("code", "\n\n".join([text.strip(), *checks]), secret=True)


def _add_keyboard(
    own: OwnExercises, node: ast.FunctionDef, made: Exercise, seed: int
) -> str:
    """Make the last question a keyboard exercise. Returns the call of its check."""
    name = made.name
    if not own.tasks or own.tasks[-1].function:
        raise ValueError(f'{name} needs a question above it, headed "## Exercise: title"')
    own.tasks[-1] = own.tasks[-1]._replace(label=name, function=name)
    students, own.checks[name] = record(made, seed)

    for argument in ast.walk(node.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None  # it may name what the sheet does not import
    lines = [f"def {name}({ast.unparse(node.args)}):"]
    if ast.get_docstring(node):
        lines.append("    " + ast.unparse(ast.Module(node.body[:1], [])))
    check = f'check_answer("{name}", {name})'
    title = f"# @title The check of {name}: run it like any other cell"
    adding = f'import ncbook.checks\n\nncbook.checks.add_check("{students}")'
    own.add("code", f"{title}\n{adding}", metadata=FOLD)
    own.add("code", "\n".join([*lines, "    return None  # your code", "", "", check]))
    return check
