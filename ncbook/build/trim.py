"""Fitting a page's source to a selection, so that Sphinx never sees what is left out."""

import json
import re
from typing import Any

from ncbook.build.selection import Selection
from ncbook.handouts.plain import DIRECTIVE

FRONT, MAP, SCOREBOARD = "00_front.ipynb", "paper.md", "scoreboard.md"
NOTICES = {
    FRONT: "It has {}. Everything keeps its number in the whole book, which is what the "
    'text means by "this book". A chapter that is named without a link may not be here.',
    MAP: "This page lists only the items that its chapters treat.",
    SCOREBOARD: "This page lists only the verdicts of its chapters.",
}
LINK = re.compile(
    r"\[((?:[^\[\]]|\[[^\[\]]*\])*)\]\((?:[\w./]*/)?(\w+\.(?:ipynb|md))(?:#[\w-]+)?\)"
)
MENTION = re.compile(r"[Cc]hapters? (\d+)(?: (?:to|and) (\d+))?")
SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z\[])")
EMPTY_TABLE = re.compile(r"(?m)^\|.*\n\|[-:|]+\n(?!\|)")


def trim_page(name: str, text: str, selection: Selection) -> str:
    """A Markdown page, or a Markdown cell of the notebook ``name``."""
    if selection.description and name in NOTICES:
        if name == FRONT:
            text = _only_what_is_here(text, selection)
        elif name == MAP:
            text = _only_rows_that_lead_here(text, selection)
        if text.startswith("# "):
            title, _, rest = text.partition("\n")
            notice = NOTICES[name].format(selection.description)
            text = f"{title}\n\n**This is a class edition.** {notice}\n{rest}"
    return _unlinked(text, selection)


def trim_notebook(name: str, content: bytes, selection: Selection) -> bytes:
    """A notebook, whether or not it has been run."""
    if not (selection.left_out or selection.student):
        return content
    notebook = json.loads(content)
    cells = notebook["cells"]
    if selection.student:
        cells = _without_solutions(cells)
    if selection.description:
        cells = [x for x in cells if "whole-book" not in x["metadata"].get("tags", [])]
    for cell in cells:
        text = "".join(cell["source"])
        prose = cell["cell_type"] == "markdown"
        cell["source"] = trim_page(name if prose else "", text, selection)
        for data in (output.get("data", {}) for output in cell.get("outputs", [])):
            if "text/markdown" in data:
                data["text/markdown"] = _unlinked("".join(data["text/markdown"]), selection)
    return json.dumps(notebook | {"cells": cells}).encode()


def _without_solutions(cells: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A solution goes if it has its tag or its directive, so one slip gives none away."""
    kept, inside = [], False
    for cell in cells:
        text = "".join(cell["source"])
        inside |= "{solution-start}" in text
        if not (inside or "solution" in cell["metadata"].get("tags", [])):
            rest = DIRECTIVE.sub(lambda x: "" if x["name"] == "solution" else x[0], text)
            kept.append(cell | {"source": rest})
        inside &= "{solution-end}" not in text
    return kept


def _unlinked(text: str, selection: Selection) -> str:
    return LINK.sub(lambda x: x[1] if x[2] in selection.left_out else x[0], text)


def _only_what_is_here(text: str, selection: Selection) -> str:
    """Drop each sentence that names a missing page, and each item left with no link."""
    missing = {int(name[:2]) for name in selection.left_out if name[:2].isdecimal()}

    def holds(sentence: str) -> bool:
        spans = (range(int(a), int(b or a) + 1) for a, b in MENTION.findall(sentence))
        pages = {link[2] for link in LINK.finditer(sentence)}
        return not (pages & selection.left_out or missing & set().union(*spans))

    lines = []
    for line in text.split("\n"):
        lead = re.match(r"- \*\*[^*]*\.\*\* ", line)
        body = line[lead.end() :] if lead else line
        rest = " ".join(filter(holds, SENTENCE_END.split(body)))
        if rest == body or not line.startswith("- ") or LINK.search(rest):
            lines.append(f"{lead[0] if lead else ''}{rest}")
    return "\n".join(lines)


def _only_rows_that_lead_here(text: str, selection: Selection) -> str:
    """Drop each row whose chapters are all missing, and each section left with no rows."""

    def leads_here(line: str) -> bool:
        chapters = {x[2] for x in LINK.finditer(line) if x[2].endswith(".ipynb")}
        return not (line.startswith("|") and chapters and chapters <= selection.left_out)

    text = "".join(filter(leads_here, text.splitlines(keepends=True)))
    return "".join(x for x in re.split(r"(?m)^(?=## )", text) if not EMPTY_TABLE.search(x))
