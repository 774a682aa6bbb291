"""Runs one cell of a chapter, after the cells that it needs, with NumPy alone.

Each run starts from the names and files that those cells left, and from no others. What a
reader's code may change besides, such as a module, is undone by ``static/worker.js``.
"""

import base64
import json
import os
import pickle
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from copy import deepcopy
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ncbook.live import graph
from ncbook.live.evaluation import GIVEN, described, evaluate
from ncbook.live.outputs import BESIDE_PICTURE, MOST_TEXT, Output, Outputs, shown_in
from ncbook.live.recorder import restore_rng

Files = dict[Path, bytes | None]  # None for a folder


def listener(cells: str, send: Callable[[str], None], folder: str) -> Callable[[str], str]:
    """What ``static/worker.js`` calls with each request. Everything travels as JSON."""
    kernel = Kernel(json.loads(cells), send, Path(folder))

    def answer(text: str) -> str:
        request = json.loads(text)
        if "advance" in request:
            kernel.advance()
            return "[]"
        kernel.outputs.streams.clear()  # any other request ends a stream
        if "form" in request:
            from ncbook.live.order_form import take_step

            content = base64.b64decode(request["file"]) if "file" in request else None
            for output in take_step(request["name"], content, request["form"]):
                send(json.dumps(output))
            return "[]"
        kernel.ask(request["cell"], request["edits"], request["positions"])
        return json.dumps(
            kernel.run(request["step"]) if "step" in request else kernel.plan()
        )

    return answer


class CellState(NamedTuple):
    """What a cell left, and the text of the cells that led to it."""

    key: list[str]
    names: dict[str, Any]
    files: Files


class Kernel:
    """``send`` gets each output as JSON. ``folder`` is emptied before each cell."""

    def __init__(self, cells: list[graph.Cell], send: Callable[[str], None], folder: Path):
        self.cells, self.send = {cell["id"]: cell for cell in cells}, send
        self.folder = folder
        self.names: dict[str, Any] = {}  # the globals of every cell's functions
        self.done: dict[str, CellState] = {}
        self.outputs = Outputs(send)  # of the cell that was asked for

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
            outputs = Outputs(self.send if asked else lambda text: None, _room(cell))
            with shown_in(outputs, self.positions if asked else {}):
                error = self._execute(other, outputs)
            # An unfinished exercise stops nothing: the book's function stands in for it.
            if error and (asked or not cell.get("exercise")):
                self.send(json.dumps(error))
                return False
            if asked and outputs.streams:
                self.outputs = outputs
                self.done.pop(other, None)  # the steps may change what it left
                self.send(json.dumps({"kind": "more"}))
        return True

    def advance(self) -> None:
        """Take one step of the asked cell's stream, and send a frame if one is due."""
        from ncbook.checks import slips_reported

        more = False
        with shown_in(self.outputs, self.positions):
            try:
                with slips_reported(self.names):
                    for picture in islice(self.outputs.streams[-1], 1):
                        if picture:
                            self._send_frame(picture)
                        more = True
            except BaseException as error:
                self.outputs.flush()
                self.send(json.dumps(described(error, self.asked)))
        if more:
            self.send(json.dumps({"kind": "more"}))

    def _send_frame(self, picture: Callable[[], None]) -> None:
        """A frame goes out whole, and has limits of its own."""
        texts: list[str] = []
        with shown_in(Outputs(texts.append, _room(self.cells[self.asked])), {}):
            picture()
            sys.modules["matplotlib.pyplot"].show()
        self.send(json.dumps({"kind": "frame", "outputs": [*map(json.loads, texts)]}))

    def _key(self, id: str) -> list[str]:
        return [self.cells[other]["edit"] for other in [*self.needs[id], id]]

    def _execute(self, id: str, outputs: Outputs) -> Output | None:
        """Run one cell, keep what it leaves for later ones, and return any error."""
        cell, names = self.cells[id], self.names
        files = self._start_from_needs(id)
        before, own, wanted = dict(names), graph.of_cell(cell), self._wanted_later(id)
        watched = {name: _state(names[name]) for name in own.reads & wanted & names.keys()}

        error = _evaluate_and_check(cell, names, outputs)

        bound = {name for name in names if names[name] is not before.get(name, before)}
        changed = {name for name in watched if watched[name] != _state(before[name])}
        _note_differences(cell, (bound | changed) & wanted, files, outputs)
        if not error or cell.get("exercise"):
            left = {name: names[name] for name in bound | (own.binds.keys() & names.keys())}
            self.done[id] = CellState(self._key(id), left, _contents(self.folder))
        return error

    def _start_from_needs(self, id: str) -> Files:
        """Set out the names and the files that a cell starts with."""
        self.done.pop(id, None)
        self.names.clear()
        self.names |= GIVEN
        files: Files = {}
        for other in self.needs[id]:
            self.names |= self.done[other].names
            files |= self.done[other].files
        _lay_out(self.folder, files)
        _copy(self.names)
        restore_rng(self.names.get("rng"), self.cells[id].get("rng", ""))
        return files

    def _wanted_later(self, id: str) -> set[str]:
        """If a cell is edited, the names that later cells read and do not take from it."""
        if not graph.is_edited(self.cells[id]):
            return set()
        place = list(self.cells).index(id)
        own, *later = map(graph.of_cell, list(self.cells.values())[place:])
        return {name for cell in later for name in cell.wants} - {*own.binds, "rng"}


def _room(cell: graph.Cell) -> int:
    return BESIDE_PICTURE if cell.get("folded") else MOST_TEXT


def _evaluate_and_check(
    cell: graph.Cell, names: dict[str, Any], outputs: Outputs
) -> Output | None:
    try:
        evaluate(cell, names)
        # The marker needs no call to the check, so the page must not either.
        if (label := cell.get("exercise")) and label not in outputs.checked:
            from ncbook.checks import EXERCISES, check_answer

            check_answer(label, names.get(EXERCISES[label].name))
    except BaseException as error:
        return described(error, cell["id"])
    finally:
        for name in ("__builtins__", "__warningregistry__"):
            names.pop(name, None)
    return None


def _note_differences(
    cell: graph.Cell, unseen: set[str], files: Files, outputs: Outputs
) -> None:
    """Tell of changes that later cells will not see, and of any new file."""
    if re.search(r"(?m)^from \S+ import \*", cell["edit"]):
        outputs.note("In the page, later cells may not see what import * gives this one.")
    else:
        for name in sorted(unseen):
            outputs.note(
                f"This cell changes {name} without assigning it. Later cells would see "
                f"that in Jupyter, but here only if you add the line {name} = {name}."
            )
    for path in Path.cwd().glob("*"):
        if path not in files:
            outputs.note(f"{path.name} is only in Python's memory, not on your computer.")


def _contents(folder: Path) -> Files:
    return {x: x.read_bytes() if x.is_file() else None for x in folder.rglob("*")}


def _state(value: Any) -> bytes | None:
    try:
        return pickle.dumps(value)
    except Exception:  # a module or a function, for one
        return None


def _lay_out(folder: Path, files: Files) -> None:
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
