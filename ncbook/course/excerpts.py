"""The code of a chapter that some of its cells need, and none of the rest."""

import ast
import re

from ncbook.handouts.plain import Cell
from ncbook.live import graph

SEPARABLE = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef)
FUNCTION = re.compile(r"(?m)^(?:def |(?=working_))(\w+)")  # see checks.working


def tags(cell: Cell) -> set[str]:
    """The tags of a chapter's cell."""
    return set(cell["metadata"].get("tags", []))


def needed_code(cells: list[Cell], wanted: set[str]) -> dict[str, list[str]]:
    """By cell, the statements that must run before the cells with the ids ``wanted``.

    A question needs the functions that it names, as code needs the names that it reads.
    """
    parts: list[graph.Cell] = []
    functions: set[str] = set()
    for cell in cells:
        id, text = cell["id"], "".join(cell["source"])
        is_solution = "solution" in tags(cell)
        if cell["cell_type"] == "markdown":
            named = functions.intersection(re.findall(r"`(\w+)[`(]", text))
            sources = ["\n".join(named)] if id in wanted and not is_solution else []
        elif id in wanted:
            sources = [text]
        elif "exercise" in tags(cell):
            sources = []  # one that is not set
        else:
            sources = _split(text, "parameters" in tags(cell))
            functions.update([] if is_solution else FUNCTION.findall(text))
        for k, source in enumerate(sources):
            about = {"id": f"{id} {k}", "cell": id, "solution": is_solution}
            parts.append(about | {"source": source})

    needs = graph.needs(parts)
    needed = {x for part in parts if part["cell"] in wanted for x in needs[part["id"]]}
    found: dict[str, list[str]] = {}
    for part in parts:
        if part["id"] in needed and part["cell"] not in wanted:
            found.setdefault(part["cell"], []).append(part["source"])
    return found


def _split(text: str, parameters: bool) -> list[str]:
    """Each import, definition or parameter, and then all other statements together.

    Those may work on one object through its methods, which their names do not show.
    """
    apart: list[str] = []
    rest: list[str] = []
    lines, start = text.splitlines(), 0
    for statement in ast.parse(text).body:
        source = "\n".join(lines[start : statement.end_lineno]).strip("\n")
        separable = isinstance(statement, SEPARABLE) or FUNCTION.search(source)
        (apart if parameters or separable else rest).append(source)
        start = statement.end_lineno or start
    return [*apart, "\n".join(rest)]
