"""The teacher's own notebook, made into exercises for a sheet.

Only the questions, and each solution's first line and docstring, go to the students.
"""

import ast
import inspect
import io
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ncbook import BuildError
from ncbook.checks.judging import Exercise
from ncbook.checks.recorded import record
from ncbook.course.assignment import Task
from ncbook.handouts.plain import CODE_BLOCK, FOLD, SOLUTION, Cell, details, new_cell

ANSWER = r"(?:(?:model|sample|worked|begin) )?(?:solution|answer)s?\b"
# The lines that open a question or a solution. Code is matched so that it is passed over.
TITLE = re.compile(
    rf"{CODE_BLOCK}"
    r"|^\#+[ *]*exercise(?:[ ]*[A-Z]?\d[\w.]*|(?=[ *]*(?:[.:–—-]|$)))(?P<title>[^\n]*)"
    rf"|(?P<answer>^[> ]*(?:\#+[ *]*|[*_]+|<details>\s*<summary>(?:<\w+>)?){ANSWER}"
    rf"|(?:\A|(?<=[\n.?$]\n))[> ]*{ANSWER}[ \d]*(?:[.:(]|$))",
    re.I | re.M | re.S,
)
# IPython's additions to Python: magics, shell commands and requests for help.
MAGIC = re.compile(r"(?m)^([ \t]*)(?:%%?[A-Za-z].*|![^=].*|\?*[\w.]+\?+|\?+[\w.]+)$")


@dataclass
class OwnExercises:
    """The student's cells and the teacher's, and the marker's record of each check."""

    tasks: list[Task] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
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

    def summary(self) -> Iterator[str]:
        """How each was read, so that the teacher sees what is handed out."""
        for (number, title, _, function), question in zip(self.tasks, self.questions):
            kind = f"asks for {function}" if function else "is in pencil"
            ending = " ".join(question.split()[-8:])
            yield f'{number}, {title}, {kind}. Its question ends "{ending}"'


def read_own(path: Path, seed: int) -> OwnExercises:
    """Run the notebook at ``path``, and record its checks on inputs drawn from ``seed``.

    It is run only as far as its last solution.
    """
    try:
        cells = json.loads(path.read_bytes())["cells"]
        texts = [(cell["cell_type"], "".join(cell["source"])) for cell in cells]
    except (ValueError, KeyError, TypeError):
        raise BuildError(f"{path} is not a Jupyter notebook") from None
    own, names = OwnExercises(), {"__name__": "__main__", "display": print}
    os.environ.setdefault("MPLBACKEND", "agg")  # or a picture would wait to be closed
    sys.path.insert(0, str(folder := path.resolve().parent))
    for place, (kind, text) in enumerate(texts, 1):
        try:
            if kind != "code":
                _add_words(own, text, cells[place - 1].get("attachments") or {})
                continue
            if any(re.search(r"@[\w.]*own_exercise", x) for _, x in texts[place - 1 :]):
                with chdir(folder), redirect_stdout(io.StringIO()):
                    text = "\n\n".join([text, *_run(own, text, names, seed)])
            if text.strip():
                own.add("code", text.strip(), secret=True)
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
    text = re.sub(r"(?s)<!--.*?-->", "", text.replace("\r\n", "\n"))
    titles = [x for x in TITLE.finditer(text) if not x["fence"]]
    ends = [*(x.start() for x in titles), len(text)]
    for found, start, end in zip([None, *titles], [0, *ends], ends):
        words, secret = text[start:end].strip(), True
        if found and not found["answer"]:
            title = found["title"].strip(" *.:–—-") or "set by your teacher"
            if not re.fullmatch(rf"\(?{ANSWER}\)?", title, re.I):
                words, secret = _ask(own, title, text[found.end() : end].strip()), False
        if words:
            shown = {k: v for k, v in pictures.items() if f"attachment:{k}" in words}
            more = {"attachments": shown} if shown else {}
            own.add("markdown", words, secret=secret, **more)


def _ask(own: OwnExercises, title: str, question: str) -> str:
    if not question:
        raise ValueError("write the question under its heading, in the same cell")
    number = f"T{len(own.tasks) + 1}"
    own.tasks.append(Task(number, title, number, ""))
    own.questions.append(question)
    return f"### Exercise {number} ({title})\n\n{question}"


def _run(own: OwnExercises, text: str, names: dict[str, Any], seed: int) -> Iterator[str]:
    """Run a cell, and yield the call of the check for each solution in it."""
    if re.match(r"\s*%%(?!time\b|capture)", text):  # it is in another language
        return
    try:
        tree = ast.parse(text)
    except SyntaxError:
        tree = ast.parse(MAGIC.sub(r"\1pass", text), "its code")
    exec(compile(tree, "its code", "exec"), names)
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and node.decorator_list:
            made = getattr(names.get(node.name), "exercise", None)
            if isinstance(made, Exercise):
                yield _add_keyboard(own, made, seed)
            elif "own_exercise" in map(ast.unparse, node.decorator_list):
                raise ValueError("write @own_exercise(inputs), with your inputs(rng)")


def _add_keyboard(own: OwnExercises, made: Exercise, seed: int) -> str:
    """Make the last question a keyboard exercise. Returns the call of its check."""
    name = made.name
    if not own.tasks or own.tasks[-1].function:
        raise ValueError(f'{name} needs a question above it, headed "## Exercise: title"')
    own.tasks[-1] = own.tasks[-1]._replace(label=name, function=name)
    students, own.checks[name] = record(made, seed)
    check = f'check_answer("{name}", {name})'
    title = f"# @title The check of {name}: run it like any other cell"
    adding = f'import ncbook.checks\n\nncbook.checks.add_check("{students}")'
    own.add("code", f"{title}\n{adding}", metadata=FOLD)
    own.add("code", f"{_heading(made)}\n    return None  # your code\n\n\n{check}")
    return check


def _heading(made: Exercise) -> str:
    """The ``def`` line and the docstring, with no name that the sheet lacks."""
    arguments = inspect.signature(made.solution).parameters.values()
    for argument in (x for x in arguments if x.default is not x.empty):
        try:
            ast.literal_eval(repr(argument.default))
        except (ValueError, SyntaxError):
            raise ValueError(
                f"the default of {argument.name} must be a plain value, such as 1.5"
            ) from None
    bare = inspect.Signature([x.replace(annotation=x.empty) for x in arguments])
    lines = [f"def {made.name}{bare}:"]
    if words := made.solution.__doc__:
        docstring = ast.Module([ast.Expr(ast.Constant(words))], [])
        lines.append(f"    {ast.unparse(docstring)}")
    return "\n".join(lines)
