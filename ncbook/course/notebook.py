"""Reading a returned notebook, and comparing it with the one that was handed out."""

import ast
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from textwrap import indent
from typing import Any, NamedTuple

from ncbook.checks import EXERCISES
from ncbook.handouts.plain import SOLUTION

PACKAGES = "nclib", "ncbook"
LARGEST = 100 * 2**20  # bytes of one file
CHECK = re.compile(r"""(?m)^[^#\n]*check_answer\(\s*["']([\w-]+)["']""")
HEADING = re.compile(r"(?m)^#+ Exercise (T?\d+(?:\.\d+)?)\b")
PROMPT = "*Double-click here, and write your answer.*"
VERDICT = re.compile(r"(?m)^\**(Correct|Not yet|Not attempted yet)\.")


class Unreadable(Exception):
    """Why a submission cannot be run at all."""


class Cell(NamedTuple):
    """A code cell, as it was saved."""

    place: int  # among all cells, from 1
    id: str
    text: str
    tagged: bool  # as the parameters
    turn: int | None  # when the student last ran it
    verdicts: list[bool]  # those among its outputs


class Notebook(NamedTuple):
    """A notebook's code, and the text of all its cells."""

    cells: list[Cell]
    texts: list[str]
    from_page: bool = False  # it is a "Download your work", and has not been run since
    solutions: frozenset[str] = frozenset()  # of a handout: the ids of the cells left out

    @property
    def labels(self) -> set[str]:
        """The exercises that it checks."""
        return {label for cell in self.cells for label in CHECK.findall(cell.text)}

    def shown(self, label: str) -> list[bool]:
        """The saved verdicts on one exercise."""
        found = []
        for cell in self.cells:
            labels = CHECK.findall(cell.text)
            if len(set(labels)) == 1:  # perhaps in a loop
                labels = labels[:1] * len(cell.verdicts)
            found += [said for x, said in zip(labels, cell.verdicts) if x == label]
        return found

    def without_solutions(self, handout: "Notebook") -> "Notebook":
        """Less the book's Solution cells, known by their ids or else by their titles."""
        given = {cell.id for cell in handout.cells if cell.id}
        cells = [
            cell
            for cell in self.cells
            if cell.id in given
            or not (cell.id in handout.solutions or cell.text.startswith(SOLUTION))
        ]
        return self._replace(cells=cells)

    def written(self, handout: "Notebook") -> list[Cell]:
        """The cells that the student added or changed."""
        given = {"", *(cell.text.strip() for cell in handout.cells)}
        own = self.without_solutions(handout).cells
        return [cell for cell in own if cell.text.strip() not in given]

    def answers(self, handout: "Notebook") -> dict[str, str]:
        """By number, what the student added between an exercise and the next given text.

        A heading of the student's own counts too, if it has the number of one that is set.
        """
        given, number = set(handout.texts), ""
        numbers = {x for text in given for x in HEADING.findall(text)}
        found: dict[str, list[str]] = {}
        for text in self.texts:
            if text in given and text != PROMPT:
                number = ""
            for line in text.replace(PROMPT, "").split("\n"):
                if (heading := HEADING.match(line)) and heading[1] in numbers:
                    number = heading[1]
                if text not in given:
                    found.setdefault(number, []).append(line)
        return {number: "\n".join(lines).strip() for number, lines in found.items()}

    def is_another_chapter(self, handout: "Notebook") -> bool:
        """Whether it checks some of the book's exercises, but none of ``handout``'s."""
        others = bool(handout.labels and self.labels & EXERCISES.keys())
        return others and not self.labels & handout.labels

    def counterpart(self, parameters: Cell) -> Cell | None:
        """Its copy of the cell ``parameters``, even if an editor dropped ids and tags."""
        names = _assigned(parameters)
        marked = (c for c in self.cells if c.tagged or (c.id and c.id == parameters.id))
        alike = (c for c in self.cells if 2 * len(_assigned(c) & names) > len(names))
        return next(marked, None) or next(alike, None)

    def missing_name(self) -> str | None:
        """Of a handout: the first name that it takes from our packages and they lack."""
        for name in _library_names(self.cells):
            try:
                resolve_name(name)
            except (ImportError, AttributeError):
                return name
        return None


def read_notebook(path: Path) -> Notebook:
    """The notebook at ``path``, which may be any file."""
    try:
        if not path.is_file():
            raise Unreadable("There is no such file.")
        if path.stat().st_size > LARGEST:
            raise Unreadable(f"The file is larger than {LARGEST // 2**20} MB.")
        content = path.read_bytes()
        if not content.strip():
            raise Unreadable("The file is empty.")
        whole = json.loads(content)
        cells, about = whole["cells"], whole.get("metadata") or {}
        # Jupyter notes its Python's version, even in a notebook whose outputs are cleared.
        opened = "version" in (about.get("language_info") or {})
        from_page = about.get("nclib") == {"page": True} and not opened
        code = [_cell(k, c) for k, c in enumerate(cells, 1) if c["cell_type"] == "code"]
        texts = [_text(cell) for cell in cells]
    except OSError as error:
        raise Unreadable(f"The file could not be read: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise Unreadable("The file is not a Jupyter notebook.") from None
    return Notebook(code, texts, from_page and all(cell.turn is None for cell in code))


def _text(cell: dict[str, Any]) -> str:
    """Code is indented, so that a comment is never taken for a heading."""
    margin = "    " * (cell["cell_type"] == "code")
    return indent("".join(cell["source"]).strip(), margin)


def _cell(place: int, cell: dict[str, Any]) -> Cell:
    metadata, turn = cell.get("metadata") or {}, cell.get("execution_count")
    outputs = (
        "".join(output.get("data", {}).get("text/plain") or output.get("text", ""))
        for output in cell.get("outputs") or []
    )
    return Cell(
        place,
        str(cell.get("id") or metadata.get("id") or ""),
        "".join(cell["source"]).encode(errors="replace").decode(),
        "parameters" in (metadata.get("tags") or []),
        turn if isinstance(turn, int) else None,
        [word == "Correct" for text in outputs for word in VERDICT.findall(text)],
    )


def _library_names(cells: list[Cell]) -> Iterator[str]:
    """What is imported from nclib and ncbook, and each attribute that is read of that."""
    full = {package: package for package in PACKAGES}
    for cell in cells:
        with suppress(SyntaxError):  # one of IPython's magics
            for node in ast.walk(ast.parse(cell.text)):
                if isinstance(node, ast.ImportFrom) and str(node.module).startswith(
                    PACKAGES
                ):
                    for alias in node.names:
                        name = f"{node.module}.{alias.name}"
                        full[alias.asname or alias.name] = name
                        yield name
                elif isinstance(node, ast.Attribute):
                    dotted = re.fullmatch(r"(\w+)([\w.]+)", ast.unparse(node))
                    if dotted and dotted[1] in full:
                        yield full[dotted[1]] + dotted[2]


def _assigned(cell: Cell) -> set[str]:
    return set(re.findall(r"(?m)^(\w+) *=", cell.text))
