"""A homework sheet: some exercises, what they need of their chapters, and no more.

An exercise lists the text that it needs in its cell's metadata, as ``nclib.needs``: the
labels of boxes, headings of the glossary, and ids of earlier cells of its chapter. The code
that it needs is found from the names that its cells read.
"""

import json
import re
from pathlib import Path

from ncbook import BuildError, chapters
from ncbook.course.assignment import Task, exercises_of
from ncbook.course.excerpts import needed_code, tags
from ncbook.course.notebook import HEADING
from ncbook.handouts import plain
from ncbook.handouts.plain import Cell, Chapter, new_cell

IMPORTS = ("import numpy as np", "import nclib", "from ncbook.checks import check_answer")
SEED = "seed = 0"


def sheet_cells(
    passages: dict[str, str],
    chosen: dict[Path, list[Task]],
    own: list[Cell],
    *,
    student: bool,
) -> list[Cell]:
    """The cells for the exercises ``chosen`` from each chapter, then the teacher's own.

    ``passages`` are the book's :func:`definitions`.
    """
    sheet = _Sheet(passages, student)
    for source, tasks in chosen.items():
        sheet.add_chapter(source, tasks)
    cells = sheet.cells + own
    if any(cell["cell_type"] == "code" for cell in cells):
        opening = "\n".join([*sheet.imports, "", SEED])
        install = new_cell("code", plain.INSTALL_ID, plain.INSTALL, plain.FOLD)
        cells[:0] = [install, new_cell("code", "imports", opening)]
    return cells


def definitions(root: Path) -> dict[str, str]:
    """The book's boxes by label, and its glossary's entries by heading, as Markdown."""
    found: dict[str, str] = {}
    for source in chapters.numbered(root).values():
        chapter = Chapter(source, student=True, together=False)
        for cell in json.loads(source.read_bytes())["cells"]:
            if cell["cell_type"] == "markdown":
                chapter.markdown("".join(cell["source"]), keep=False)
        found |= {label: chapter.markdown(box) for label, box in chapter.boxes.items()}
    glossary = root / "book" / "glossary.md"
    page = Chapter(glossary, student=True, together=False)
    _, *parts = re.split(r"(?m)^## (.*)\n", glossary.read_text(encoding="utf-8"))
    for term, entry in zip(parts[::2], parts[1::2]):
        found[term] = f"**{term}.** {page.markdown(entry)}"
    return found


class _Sheet:
    """Gathers the cells in the book's order. A passage comes before its first use only."""

    def __init__(self, passages: dict[str, str], student: bool):
        self.passages, self.student = passages, student
        self.cells: list[Cell] = []
        self.imports = list(IMPORTS)
        self._used: set[str] = set()

    def add_chapter(self, source: Path, tasks: list[Task]) -> None:
        cells = json.loads(source.read_bytes())["cells"]
        copies = {x["id"]: x for x in plain.plain_cells(source, student=self.student)}
        owners = _owners(cells, exercises_of(source))
        own = [cell for cell in cells if owners.get(cell["id"]) in tasks]
        wanted = {name for cell in own for name in (cell["id"], *_needs(cell))}
        code = needed_code(cells, wanted)
        start = len(self.cells)  # of what the next exercise needs: its words go first
        for cell in cells:
            id, name = cell["id"], f"{source.name[:2]}-{cell['id']}"
            if id in code:
                self._add_code(name, code[id], "solution" in tags(cell))
            elif id in wanted and id in copies:
                text = "".join(copies[id]["source"])
                if cell in own and (heading := HEADING.search(text)):
                    needs = [x for x in _needs(cell) if x not in copies]
                    self._add_passages(start, f"{name}-needs", heading[1], needs)
                    text = text[heading.start() :]
                self._add(cell["cell_type"], name, text, copies[id]["metadata"])
                start = len(self.cells) if cell in own else start

    def _add(self, kind: str, name: str, text: str, metadata: Cell | None = None) -> None:
        unlinked = re.sub(r"\[([^\[\]]+)\]\(#[^)\s]*\)", r"\1", text)  # to its sections
        self.cells.append(new_cell(kind, name, unlinked, metadata))

    def _add_code(self, name: str, statements: list[str], is_solution: bool) -> None:
        if is_solution:  # of an exercise that is not set, for the solution of one that is
            if not self.student:
                self._add(
                    "code", name, plain.SOLUTION + "\n\n".join(statements), plain.FOLD
                )
            return
        imports = [x for x in statements if x.startswith(("import ", "from "))]
        self.imports += [x for x in imports if x not in self.imports]
        if rest := [x for x in statements if x not in (*imports, SEED)]:
            self._add("code", name, "\n\n".join(rest))

    def _add_passages(self, place: int, name: str, number: str, needs: list[str]) -> None:
        if unknown := [x for x in needs if x not in self.passages]:
            raise BuildError(
                f"exercise {number} needs {unknown[0]!r}, which the book lacks"
            )
        if new := [self.passages[x] for x in needs if x not in self._used]:
            self._add("markdown", name, "\n\n".join([f"### For exercise {number}", *new]))
            self.cells.insert(place, self.cells.pop())
        self._used.update(needs)


def _needs(cell: Cell) -> list[str]:
    return cell["metadata"].get("nclib", {}).get("needs", [])


def _owners(cells: list[Cell], tasks: list[Task]) -> dict[str, Task]:
    """The exercise of each cell that is a question, an answer's place or a solution."""
    owners, task = {}, None
    for cell in cells:
        text = "".join(cell["source"])
        asked = [task for task in tasks if f":label: {task.label}\n" in text]
        task = asked[0] if asked else task
        if task and (asked or {"exercise", "solution"} & tags(cell)):
            owners[cell["id"]] = task
    return owners
