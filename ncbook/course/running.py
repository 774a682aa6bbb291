"""One student's notebook, run so that a bad cell costs only itself.

If a cell or a function hangs, or kills the kernel, the run starts again without it. A mark
that has been earned is never taken back.
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ncbook.checks import EXERCISES
from ncbook.course.assignment import Assignment, Verdicts
from ncbook.course.notebook import CHECK, Cell, Notebook
from ncbook.course.submissions import Submission
from ncbook.course.supervisor import Fault, Supervisor
from ncbook.handouts.plain import FOLDED, INSTALL_ID
from nclib.page import count

RESTARTS = 12
PATIENCE = 10  # times the limit, for the book's own cells


class Examination:
    """Fills in ``verdicts``, by label, and ``notes`` on the notebook as a whole."""

    def __init__(
        self, notebook: Notebook, handout: Notebook, assignment: Assignment, seconds: float
    ):
        self.notebook, self.assignment, self.seconds = notebook, assignment, seconds
        self.verdicts: Verdicts = {}
        self.notes: list[str] = []
        self._functions = {task.label: task.function for task in assignment.keyboard}
        self._original = {cell.id: cell.text for cell in handout.cells if cell.id}
        self._parameters = next((cell for cell in handout.cells if cell.tagged), None)
        self._counterpart = self._parameters and notebook.counterpart(self._parameters)
        self._code = {cell.place: cell.text for cell in notebook.cells}
        self._edited = {cell.place for cell in notebook.written(handout)}
        self._given_up: dict[str, str] = {}
        self._errors: list[str] = []
        self._cell: Cell | None = None

    def finish(self, submission: Submission, file: Path) -> None:
        """Run the notebook, which is ``file``, in a copy of ``submission``."""
        folder = file.parent.relative_to(submission.path.parent)
        for _ in range(RESTARTS + 1):
            with TemporaryDirectory(ignore_cleanup_errors=True) as name:
                (copy := Path(name, "copy")).mkdir()
                submission.copy_to(copy)
                try:
                    self._attempt(Path(name), copy / folder)
                    break
                except Fault as fault:
                    self._avoid(fault)
            if not self._unsolved():
                break
        else:
            self.notes.append("The notebook could not be run to its end.")
        self.notes += self._errors[:5]
        if more := len(self._errors[5:]):
            self.notes.append(f"{count(more, 'more cell')} raised errors.")

    def _attempt(self, scratch: Path, folder: Path) -> None:
        settings = {
            "folder": str(folder),
            "functions": self._functions,
            "checks": self.assignment.checks,
            "seed": self.assignment.seed,
            "given up": self._given_up,
        }
        supervisor = Supervisor(scratch, self.verdicts, self.seconds)
        with supervisor.started(settings):
            self._errors, self._cell = [], None
            if self.notebook.from_page:
                self._play_as_page(supervisor)
                return
            if self._parameters:  # in case the student deleted them
                supervisor.run(self._parameters.text, self._limit())
            for cell in self.notebook.cells:
                if error := self._run(supervisor, cell):
                    self._errors.append(f"Cell {cell.place} raised {error}.")
            # What the student saw may have come of running the cells in another order.
            ran = [cell for cell in self.notebook.cells if cell.turn is not None]
            ran.sort(key=lambda cell: cell.turn or 0)
            if ran != [cell for cell in self.notebook.cells if cell.text.strip()]:
                for cell in ran:
                    if any(True in self.notebook.shown(x) for x in self._unsolved()):
                        self._run(supervisor, cell)

    def _play_as_page(self, supervisor: Supervisor) -> None:
        """Run each edited cell that has a check, as if its Run button were pressed."""
        shown = [cell for cell in self.notebook.cells if cell.id != INSTALL_ID]
        cells: list[dict[str, Any]] = []
        for cell in shown:
            source = self._original.get(cell.id, "")
            about = {"id": str(cell.place), "folded": source.startswith(FOLDED)}
            edit = source if cell is self._counterpart else self._code[cell.place]
            label = next(iter(CHECK.findall(source)), "")
            cells.append(about | {"source": source, "edit": edit, "exercise": label})
        (supervisor.scratch / "page.json").write_text(json.dumps(cells))
        for cell, about in zip(shown, cells):
            named = f"{about['exercise']} {about['edit']}"
            labels = [label for label in self._unsolved() if label in named]
            if labels and cell.place in self._edited:
                self._cell = cell
                command = ["-Pm", "ncbook.course.page", str(supervisor.scratch)]
                command += [str(cell.place), *labels]
                code = f"subprocess.run([sys.executable, *{command}])"
                supervisor.run(f"import subprocess, sys; {code}", self._limit())

    def _run(self, supervisor: Supervisor, cell: Cell) -> str:
        self._cell = cell
        error = supervisor.run(self._code[cell.place], self._limit())
        if self._parameters and cell is self._counterpart:
            # The paper's profile could take an hour a student.
            supervisor.run(self._parameters.text, self._limit())
        return error

    def _limit(self) -> float:
        if self._cell and self._cell.place in self._edited:
            return self.seconds
        return PATIENCE * max(self.seconds, 10)

    def _unsolved(self) -> list[str]:
        return [x for x in self._functions if not self.verdicts.get(x, [False])[0]]

    def _avoid(self, fault: Fault) -> None:
        """Leave what caused ``fault`` out of the next run."""
        if fault.label:
            self._given_up[fault.key] = str(fault)
            book = EXERCISES.get(fault.label)  # the teacher's own has its name for a label
            self.notes.append(f"The function {book.name if book else fault.label} {fault}.")
        elif cell := self._cell:
            # The cell as it was handed out defines the names that later cells expect.
            text = self._original.get(cell.id, "") if cell.place in self._edited else ""
            self._code[cell.place] = text
            self._edited.discard(cell.place)
            fate = "put back as it was handed out" if text else "left out"
            self.notes.append(f"Cell {cell.place} {fault}, and was {fate}.")
