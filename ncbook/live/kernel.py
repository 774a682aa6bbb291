"""Runs one cell of a chapter, after the cells that it needs, with NumPy alone.

Each run starts from the names and files that those cells left, and from no others. What a
reader's code may change besides, such as a module, is undone by ``static/worker.js``.
"""

import ast
import base64
import json
import linecache
import os
import pickle
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

from ncbook.live import graph, integers, portable
from ncbook.live.outputs import BESIDE_PICTURE, MOST_TEXT, Output, Outputs, shown_in
from ncbook.live.recorder import restore_rng

# What to add to an error that may be the page's doing, by a word in its name or its text.
DIFFERENCES = {
    "ModuleNotFound": "The page has only NumPy and nclib. For more, use the notebook.",
    "MemoryError": "Python has 1 GB in the page.",
    "FileNotFound": "The page cannot see your computer's files.",
    "C long": "Some of NumPy's integers have 32 bits in the page. Ask for np.int64.",
    "int32": "Some of NumPy's integers have 32 bits in the page. Ask for np.int64.",
}


def listener(cells: str, send: Callable[[str], None], folder: str) -> Callable[[str], str]:
    """What ``static/worker.js`` calls with each request. Everything travels as JSON."""
    kernel = Kernel(json.loads(cells), send, Path(folder))

    def answer(text: str) -> str:
        request = json.loads(text)
        if "form" in request:
            from ncbook.live.desk import take_step

            content = base64.b64decode(request["file"]) if "file" in request else None
            for output in take_step(request["name"], content, request["form"]):
                send(json.dumps(output))
            return "[]"
        kernel.ask(request["cell"], request["edits"], request["positions"])
        return json.dumps(
            kernel.run(request["step"]) if "step" in request else kernel.plan()
        )

    return answer


class Result(NamedTuple):
    """What a cell left, and the text of the cells that led to it."""

    key: list[str]
    names: dict[str, Any]
    files: dict[Path, bytes | None]  # None for a folder


class Kernel:
    """``send`` gets each output as JSON. ``folder`` is emptied before each cell."""

    def __init__(self, cells: list[graph.Cell], send: Callable[[str], None], folder: Path):
        self.cells, self.send = {cell["id"]: cell for cell in cells}, send
        self.folder = folder
        self.names: dict[str, Any] = {}  # the globals of every cell's functions
        self.done: dict[str, Result] = {}

    def ask(self, id: str, edits: dict[str, str], positions: dict[str, int]) -> None:
        """Choose the cell to show, the reader's text of any cells, and its sliders."""
        for other, cell in self.cells.items():
            cell["edit"] = edits.get(other, cell["source"])
        self.asked, self.positions = id, positions
        self.needs = graph.needs(list(self.cells.values()))

    def plan(self) -> list[str]:
        """Run what no edit reaches, and return the cells that are left to run."""
        chain = [*self.needs[self.asked], self.asked]
        suspects = graph.suspects([self.cells[id] for id in chain])
        self.send(json.dumps({"kind": "needs", "needs": self.needs, "suspects": suspects}))
        edited = {id for id in chain if graph.is_edited(self.cells[id])}
        left = [id for id in chain if edited & {id, *self.needs[id]}]
        return left if all(self.run(id) for id in chain if id not in left) else []

    def run(self, id: str) -> bool:
        """Run a cell after those that it needs, if need be. Says whether to go on."""
        for other in [*self.needs[id], id]:
            cell, asked = self.cells[other], other == self.asked
            if (
                not asked
                and other in self.done
                and self.done[other].key == self._key(other)
            ):
                continue
            self.send(json.dumps({"kind": "running", "cell": other}))
            room = BESIDE_PICTURE if cell.get("folded") else MOST_TEXT
            outputs = Outputs(self.send if asked else lambda text: None, room)
            with shown_in(outputs, self.positions if asked else {}):
                error = self._execute(other, outputs)
            # An unfinished exercise stops nothing: the book's function stands in for it.
            if error and (asked or not cell.get("exercise")):
                self.send(json.dumps(error))
                return False
        return True

    def _key(self, id: str) -> list[str]:
        return [self.cells[other]["edit"] for other in [*self.needs[id], id]]

    def _execute(self, id: str, outputs: Outputs) -> Output | None:
        cell, names, error = self.cells[id], self.names, None
        self.done.pop(id, None)
        names.clear()
        files: dict[Path, bytes | None] = {}
        for other in self.needs[id]:
            names |= self.done[other].names
            files |= self.done[other].files
        _lay_out(self.folder, files)
        _copy(names)
        names |= {"__name__": "__main__", "input": _no_input, **integers.HELPERS}
        names.setdefault("display", _display)
        restore_rng(names.get("rng"), cell.get("rng", ""))
        before = dict(names)
        watched = {name: _state(names[name]) for name in self._lent(id) & names.keys()}
        try:
            _evaluate(cell, names)
            # The marker needs no call to the check, so the page must not either.
            if (label := cell.get("exercise")) and label not in outputs.checked:
                from ncbook.checks import EXERCISES, check_answer

                check_answer(label, names.get(EXERCISES[label].name))
        except BaseException as raised:
            error = _described(raised, id)
        for name in sorted(x for x in watched if watched[x] != _state(before[x])):
            outputs.note(
                f"This cell changes {name} in place. Later cells would see that in "
                f"Jupyter, but in the page only if you add the line {name} = {name}."
            )
        for path in filter(lambda path: path not in files, Path.cwd().glob("*")):
            outputs.note(f"{path.name} is only in Python's memory, not on your computer.")
        if not error or cell.get("exercise"):
            bound = {k: v for k, v in names.items() if v is not before.get(k, before)}
            bound |= {k: names[k] for k in graph.of_cell(cell).binds if k in names}
            for name in ("__builtins__", "__warningregistry__"):
                bound.pop(name, None)
            files = {
                x: x.read_bytes() if x.is_file() else None for x in self.folder.rglob("*")
            }
            self.done[id] = Result(self._key(id), bound, files)
        return error

    def _lent(self, id: str) -> set[str]:
        """What an edited cell reads and does not bind, and later cells read as well."""
        if not graph.is_edited(self.cells[id]):
            return set()
        place = list(self.cells).index(id)
        own, *later = map(graph.of_cell, list(self.cells.values())[place:])
        wanted = {name for cell in later for name in cell.wants}
        return (own.reads & wanted) - {*own.binds, "rng"}


def _state(value: Any) -> bytes | None:
    try:
        return pickle.dumps(value)
    except Exception:  # a module or a function, for one
        return None


def _lay_out(folder: Path, files: dict[Path, bytes | None]) -> None:
    """Leave only ``files`` in the folder, which has the working one and temporary files."""
    os.chdir(folder)
    for path in folder.iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    for path, content in sorted(files.items()):
        path.mkdir() if content is None else path.write_bytes(content)
    (folder / "work").mkdir(exist_ok=True)
    os.chdir(folder / "work")
    tempfile.tempdir = str(folder)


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
    tree = portable.parse(source, file)
    if integers.NEEDED and "int32" not in source:  # or the reader has asked for 32 bits
        tree = ast.fix_missing_locations(integers.Widen().visit(tree))
    for statement in tree.body:
        if statement is tree.body[-1] and isinstance(statement, ast.Expr):
            value = eval(compile(ast.Expression(statement.value), file, "eval"), names)
            if value is not None and not source.rstrip().endswith(";"):
                _display(value)
            continue
        try:
            module = ast.Module([statement], [])
            exec(compile(module, file, "exec", graph.LAZY_ANNOTATIONS), names)
        except ImportError as error:
            # A chapter's folded set-up imports what any of its cells may want.
            if not (
                cell.get("folded") and isinstance(statement, ast.Import | ast.ImportFrom)
            ):
                raise
            for alias in statement.names:
                names[alias.asname or alias.name] = _Absent(error.name or alias.name)
    sys.modules["matplotlib.pyplot"].show()


def _described(error: BaseException, id: str) -> Output:
    """The error, and the last few lines of the chapter's cells that led to it."""
    frames = traceback.walk_tb(error.__traceback__)
    steps = [(frame.f_code.co_filename, line) for frame, line in frames]
    name = "MemoryError" if isinstance(error, MemoryError) else type(error).__name__
    words = str(error)
    if isinstance(error, SyntaxError):
        steps, words = [*steps, (error.filename or "", error.lineno or 1)], error.msg
    elif isinstance(error, ModuleNotFoundError):
        words = f"there is no module {error.name!r}"
    text = f"{name}: {words[:2000]}".removesuffix(": ")
    hints = [hint for sign, hint in DIFFERENCES.items() if sign in text]
    if (
        any(file.endswith(("pyplot.py", "drawing.py")) for file, _ in steps)
        or "Axes." in text
    ):
        hints = [
            "The page has only a small stand-in for matplotlib. The notebook has it all."
        ]
    places = [
        {"cell": file[6:], "line": line, "code": linecache.getline(file, line)[:200]}
        for file, line in dict.fromkeys(steps)
        if file.startswith("cell: ")
    ]
    text = "\n".join([text, *hints[:1]])
    return {"kind": "error", "text": text, "cell": id, "places": places[-4:]}


class _Absent:
    def __init__(self, module: str):
        self._module = module

    def __getattr__(self, name: str) -> Any:
        raise ModuleNotFoundError(name=self._module)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        raise ModuleNotFoundError(name=self._module)


def _display(*values: Any) -> None:
    for value in values:
        print(repr(value))


def _no_input(prompt: str = "") -> str:
    raise OSError("the page cannot ask for input: write the value into the cell")
