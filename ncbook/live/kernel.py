"""Runs one cell of a chapter, after the cells that it needs, with NumPy alone.

Each run starts from the names that those cells bound, and from nothing else. So a cell
gives the same result whatever was run before it, and unedited it gives the book's.
"""

import ast
import base64
import io
import json
import linecache
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from copy import deepcopy
from typing import Any

import numpy as np

from ncbook.live import graph
from ncbook.live.recorder import restore_rng

Output = dict[str, Any]
MOST_TEXT, MOST_OUTPUTS, MOST_BYTES = 20_000, 100, 4_000_000  # from one cell
ONLY_NUMPY = "The page has only NumPy and nclib. For more, use the chapter's notebook."


def listener(cells: str, send: Callable[[str], None]) -> Callable[[str], None]:
    """What ``static/worker.js`` calls with each request. Everything travels as JSON."""
    kernel = Kernel(json.loads(cells), send)

    def answer(text: str) -> None:
        request = json.loads(text)
        if "cell" in request:
            kernel.run(request["cell"], request["edits"], request["positions"])
        elif "form" in request:
            from ncbook.live.desk import take_step

            content = base64.b64decode(request["file"]) if "file" in request else None
            for output in take_step(request["name"], content, request["form"]):
                send(json.dumps(output))
        else:
            kernel.forget()

    return answer


class Kernel:
    """``send`` gets each output as JSON. See ``static/output.js`` for their kinds."""

    def __init__(self, cells: list[graph.Cell], send: Callable[[str], None]):
        self.cells, self.send = {cell["id"]: cell for cell in cells}, send
        self.names: dict[str, Any] = {}  # the globals of every cell's functions
        self.done: dict[str, tuple[list[str], dict[str, Any]]] = {}
        self.needs: dict[str, list[str]] = {}

    def run(self, id: str, edits: dict[str, str], positions: dict[str, int]) -> None:
        """Run a cell, given the reader's text of any cells and its sliders' positions."""
        for other, cell in self.cells.items():
            cell["edit"] = edits.get(other, cell["source"])
        self.needs = graph.needs(list(self.cells.values()))
        self.send(json.dumps({"kind": "needs", "needs": self.needs}))
        due = [x for x in self.needs[id] if self.done.get(x, [None])[0] != self._key(x)]
        for other in [*due, id]:
            self.send(json.dumps({"kind": "running", "cell": other}))
            outputs = Outputs(self.send if other == id else lambda text: None)
            with _page(outputs, positions if other == id else {}):
                error = self._execute(other)
            # An unfinished exercise stops nothing: the book's function stands in for it.
            if error and (other == id or not self.cells[other].get("exercise")):
                self.send(json.dumps(error))
                return

    def forget(self) -> None:
        """Drop all results, in case an edit has altered something that is not copied."""
        self.done.clear()

    def _key(self, id: str) -> list[str]:
        return [self.cells[other]["edit"] for other in [*self.needs[id], id]]

    def _execute(self, id: str) -> Output | None:
        cell, names, error = self.cells[id], self.names, None
        self.done.pop(id, None)
        names.clear()
        for other in self.needs[id]:
            names |= self.done[other][1]
        _copy(names)
        names |= {"__name__": "__main__", "input": _no_input}
        restore_rng(names.get("rng"), cell.get("rng", ""))
        before = dict(names)
        try:
            _evaluate(cell, names)
        except BaseException as raised:
            error = self._described(raised, id)
        if not error or cell.get("exercise"):
            bound = {k: v for k, v in names.items() if v is not before.get(k, before)}
            altered = {k: names[k] for k in graph.of_cell(cell).binds if k in names}
            for name in ("__builtins__", "__warningregistry__"):
                bound.pop(name, None)
            self.done[id] = self._key(id), bound | altered
        return error

    def _described(self, error: BaseException, id: str) -> Output:
        """The error, and the last few lines of the chapter's cells that led to it."""
        frames = traceback.walk_tb(error.__traceback__)
        steps = [(frame.f_code.co_filename, line) for frame, line in frames]
        words = str(error)
        if isinstance(error, SyntaxError):
            steps, words = [*steps, (error.filename or "", error.lineno or 1)], error.msg
        elif isinstance(error, ModuleNotFoundError):
            words = f"there is no module {error.name!r}. {ONLY_NUMPY}"
        elif isinstance(error, MemoryError):
            words = f"{words or 'out of memory'}. Python has 1 GB in the page."
        places = [
            {"cell": file[6:], "line": line, "code": linecache.getline(file, line)[:200]}
            for file, line in dict.fromkeys(steps)
            if file.startswith("cell: ")
        ]
        name = "MemoryError" if isinstance(error, MemoryError) else type(error).__name__
        text = f"{name}: {words[:2000]}".removesuffix(": ")
        return {"kind": "error", "text": text, "cell": id, "places": places[-4:]}


def _copy(names: dict[str, Any]) -> None:
    """Give a cell its own copies, so that running it again does not, say, pay twice."""
    memo = {id(names.get("rng")): names.get("rng")}  # which is put back in its own way
    for name, value in names.items():
        whole = len(memo)
        try:
            names[name] = deepcopy(value, memo)
        except Exception:  # a module, for one, cannot be copied
            while len(memo) > whole:  # or another name could get a half-made copy
                memo.popitem()


def _evaluate(cell: graph.Cell, names: dict[str, Any]) -> None:
    """As Jupyter does, show the value of the last line, and any figure left open."""
    file, source = f"cell: {cell['id']}", cell["edit"]
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    body = ast.parse(source, file).body
    for statement in body:
        if statement is body[-1] and isinstance(statement, ast.Expr):
            value = eval(compile(ast.Expression(statement.value), file, "eval"), names)
            if value is not None and not source.rstrip().endswith(";"):
                print(repr(value))
            continue
        try:
            exec(compile(ast.Module([statement], []), file, "exec"), names)
        except ImportError as error:
            # A chapter's folded set-up imports what any of its cells may want.
            if not (
                cell.get("folded") and isinstance(statement, ast.Import | ast.ImportFrom)
            ):
                raise
            for alias in statement.names:
                names[alias.asname or alias.name] = _Absent(error.name or alias.name)
    sys.modules["matplotlib.pyplot"].show()


class _Absent:
    def __init__(self, module: str):
        self._module = module

    def __getattr__(self, name: str) -> Any:
        raise ModuleNotFoundError(name=self._module)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        raise ModuleNotFoundError(name=self._module)


def _no_input(prompt: str = "") -> str:
    raise OSError("the page cannot ask for input: write the value into the cell")


class Outputs(io.TextIOBase):
    """What one cell shows. Past the limits it says so once, and drops the rest."""

    def __init__(self, send: Callable[[str], None]):
        self.send, self.line, self.full = send, "", False
        self.characters = self.count = self.size = 0

    def write(self, text: str) -> int:
        """Whole lines go out at once, so that a run which is stopped has shown them."""
        if not self.full:
            self.line += text[: MOST_TEXT - self.characters]
            self.characters += len(text)
            if "\n" in text[:MOST_TEXT]:
                self.flush()
            self._limit(self.characters > MOST_TEXT)
        return len(text)

    def flush(self) -> None:
        if self.line:
            self.send(json.dumps({"kind": "text", "text": self.line}))
        self.line = ""

    def show(self, output: Output) -> None:
        """Show anything but printed text."""
        if not self.full:
            self.flush()
            text, figure = json.dumps(output), output["kind"] == "figure"
            self.count, self.size = self.count + 1, self.size + len(text)
            self.characters += 0 if figure else len(text)
            most = MOST_OUTPUTS, MOST_BYTES, MOST_TEXT
            self._limit(np.greater([self.count, self.size, self.characters], most).any())
        if not self.full:
            self.send(text)

    def receive(self, bundle: dict[str, str], notes: dict[str, Any]) -> None:
        """Take what ``nclib.page`` would show in a notebook. Its HTML is never used."""
        text = bundle.get("text/plain", "")
        if "nclib_rows" in notes:
            self.show({"kind": "table", "rows": notes["nclib_rows"]})
        elif "nclib_claims" in notes:
            row = notes["nclib_claims"][0]
            words = {"text": text, "rest": text.rindex(row["evidence"])}
            self.show({"kind": "verdict", "verdict": row["verdict"], **words})
        elif "nclib_correct" in notes:
            self.show(
                {"kind": "check", "correct": bool(notes["nclib_correct"]), "text": text}
            )
        elif "text/markdown" in bundle:
            self.show({"kind": "prose", "text": bundle["text/markdown"]})
        else:
            self.write(text + "\n")

    def _limit(self, reached: Any) -> None:
        if reached:
            self.flush()
            self.full = True
            self.send(json.dumps({"kind": "cut"}))


@contextmanager
def _page(outputs: Outputs, positions: dict[str, int]) -> Iterator[None]:
    """Make the page the place for text, warnings, figures and sliders."""
    from ncbook.live import pyplot
    from nclib.page import outputs as page

    def warn(message: Any, category: type, *where: Any, **line: Any) -> None:
        outputs.write(f"{category.__name__}: {message}\n")

    def stand(controls: dict[str, Any]) -> dict[str, Any]:
        return {
            name: values[min(positions[name], len(values) - 1)] if name in positions else at
            for name, (values, at) in controls.items()
        }

    page.receiver, warnings.showwarning = outputs.receive, warn
    pyplot.install(outputs.show)
    if lab := sys.modules.get("ncbook.lab"):
        vars(lab)["positions"] = stand
    stream: Any = outputs
    with redirect_stdout(stream), redirect_stderr(stream):
        yield
    outputs.flush()
