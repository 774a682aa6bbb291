"""A chapter as a notebook that reads well without the book: Markdown in place of MyST."""

import hashlib
import inspect
import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ncbook.handouts.citations import Work, read_bibliography
from ncbook.handouts.requirement import require_nclib
from nclib import __version__

Cell = dict[str, Any]
INSTALL_ID = "install-nclib"
INSTALL = f"""\
# @title Set-up: this notebook needs nclib {__version__} or later
{inspect.getsource(require_nclib)}

require_nclib("{__version__}")"""
# Colab folds a form, which needs a title. JupyterLab shows only that line.
FOLD = {"cellView": "form", "jupyter": {"source_hidden": True}}

SOLUTION = "# @title Solution\n"
FOLDED = "# @title Folded code: run it like any other cell\n"
HIDDEN = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
KINDS = ("theorem", "lemma", "corollary", "proposition", "definition", "algorithm")
STATEMENTS = {f"prf:{kind}" for kind in KINDS}

CODE_BLOCK = r"^[ \t]*(?P<fence>`{3,}|~{3,})[^`\n]*\n.*?^[ \t]*(?P=fence)[ \t]*$"
CODE_SPAN = r"(?P<ticks>`+)[^`].*?(?P=ticks)"
MATHS = r"(?<!\\)(?P<maths>\$\$.+?\$\$|\$(?:\\.|[^$\\])+?\$)"
DIRECTIVE = re.compile(
    rf"{CODE_BLOCK}|^(?P<colons>:{{3,}})\{{(?P<name>[^}}\n]*)\}}(?P<title>[^\n]*)\n"
    r"(?P<options>(?::[\w-]+:[^\n]*\n)*)(?P<body>.*?)^(?P=colons)[ \t]*$",
    re.M | re.S,
)
# Code and mathematics are matched too, so that nothing inside them is taken for markup.
INLINE = re.compile(
    rf"{CODE_BLOCK}|\{{(?P<role>[\w:-]+)\}}`(?P<keys>[^`]*)`|{CODE_SPAN}|{MATHS}"
    r"|(?P<image>!?)\[(?P<words>(?:[^\[\]]|\[[^\[\]]*\])*)\]\((?P<target>[^)\s]*)\)"
    r"|^[ \t>]*(?P<stray>:{3,}[^\n]*|\([\w:-]+\)=$)",
    re.M | re.S,
)
# In code, only a target that no Python call could have marks a link.
COMPUTED_LINK = re.compile(
    r"\[([^\[\]]+)\]\((#[\w-]+|[\w./-]+\.(?:ipynb|md)(?:#[\w-]+)?)\)"
)


def plain_notebook(source: Path, *, student: bool = False, together: bool = False) -> str:
    """The JSON text of a stand-alone copy of the chapter ``source``.

    With ``student``, the solutions are left out. A link to another chapter becomes plain
    text, unless the chapters are handed out ``together`` in one folder. A chapter that is
    meant to be given out alone says so in its metadata, as ``nclib.alone``. MyST that has
    no plain form here raises a ValueError naming the notebook and the cell.
    """
    return as_notebook(plain_cells(source, student=student, together=together))


def plain_cells(source: Path, *, student: bool, together: bool = False) -> list[Cell]:
    """The cells of :func:`plain_notebook`."""
    notebook = json.loads(source.read_text(encoding="utf-8"))
    alone = notebook["metadata"].get("nclib", {}).get("alone", False)
    chapter = Chapter(source, student, together and not alone)
    cells = [new_cell("code", INSTALL_ID, INSTALL, FOLD)]
    for number, cell in enumerate(notebook["cells"], 1):
        kind, text = cell["cell_type"], "".join(cell["source"])
        tags = cell["metadata"].get("tags", [])
        solution = "solution" in tags or chapter.in_solution
        remark = kind == "markdown" and chapter.in_solution
        if kind == "markdown":
            try:
                text = chapter.markdown(text, keep=not (student and solution))
            except ValueError as error:
                raise ValueError(f"{source.name}, cell {number}: {error}") from None
        elif kind == "code":
            text = chapter.code(text)
        if (student and solution) or not text.strip():
            continue
        metadata: dict[str, Any] = {}
        if "parameters" in tags:  # the cell that a reader comes to change stays open
            metadata = {"tags": ["parameters"]}
        elif kind == "code" and (solution or HIDDEN & set(tags)):
            text = (SOLUTION if solution else FOLDED) + text
            metadata = FOLD
        elif remark:
            text = details("About the solution", text)
        cells.append(new_cell(kind, cell.get("id", f"cell-{number}"), text, metadata))
    if chapter.in_solution:
        raise ValueError(f"{source.name}: a solution-start has no solution-end")
    if chapter.cited:
        lines = sorted(chapter.cited.values(), key=lambda w: (w.authors(), w["year"]))
        listed = "\n".join(f"- {work.reference()}" for work in lines)
        cells.append(new_cell("markdown", "references", f"## References\n\n{listed}"))
    return cells


def as_notebook(cells: list[Cell]) -> str:
    """The JSON text of a notebook, with its fingerprint."""
    metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "language_info": {"name": "python"},
    }
    copy = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    metadata["nclib"] = {"fingerprint": fingerprint(copy)}
    return json.dumps(copy, indent=1, ensure_ascii=False, sort_keys=True) + "\n"


def book_number(source: Path, place: int) -> str:
    """The number of an exercise or a statement: a chapter's is its file's prefix."""
    prefix = source.name.partition("_")[0]
    return f"{int(prefix)}.{place}" if prefix.isdecimal() else str(place)


class Titles:
    """The titles of a chapter's boxes, taken in order. Its statements share one counter."""

    def __init__(self, source: Path):
        self.source, self.count = source, 0

    def next(self, box: re.Match[str]) -> str:
        """The title of a match of ``DIRECTIVE``, as the site shows it."""
        title = box["title"].strip()
        if box["name"] not in STATEMENTS:
            return title
        name = box["name"].removeprefix("prf:").capitalize()
        if ":nonumber:" not in box["options"]:
            self.count += 1
            name += f" {book_number(self.source, self.count)}"
        return f"{name} ({title})" if title else name


def fingerprint(notebook: dict[str, Any]) -> str:
    """A digest of a notebook, leaving out what Jupyter rewrites on merely opening it."""
    cells = [{**cell, "source": "".join(cell["source"])} for cell in notebook["cells"]]
    ignored = ("nclib", "kernelspec", "language_info")
    metadata = {k: v for k, v in notebook["metadata"].items() if k not in ignored}
    return hashlib.sha256(
        json.dumps([cells, metadata], sort_keys=True).encode()
    ).hexdigest()


class Chapter:
    """Converts Markdown cells in order, keeping count of boxes and cited works."""

    def __init__(self, source: Path, student: bool, together: bool):
        bibliography = source.resolve().parents[1] / "book" / "references.bib"
        self.source = source
        self.works = read_bibliography(bibliography) if bibliography.exists() else {}
        self.student, self.together = student, together
        self.cited: dict[str, Work] = {}
        self.exercises: list[str] = []
        self.boxes: dict[str, str] = {}  # by label, with their links and roles unconverted
        self.titles = Titles(source)
        self.in_solution = False

    def markdown(self, text: str, keep: bool = True) -> str:
        """The next Markdown cell. Its boxes are counted even if it is not to be kept."""
        text = DIRECTIVE.sub(self._directive, text)
        text = INLINE.sub(self._inline, text) if keep else ""
        return text.strip("\n")

    def code(self, text: str) -> str:
        """A code cell, with the links in its computed prose treated like any other."""
        return COMPUTED_LINK.sub(lambda link: self._link(*link.groups()), text)

    def _directive(self, match: re.Match[str]) -> str:
        if not match["colons"]:
            return match[0]
        name, title, body = (
            match["name"],
            self.titles.next(match),
            match["body"].strip("\n"),
        )
        options = dict(re.findall(r":([\w-]+):[ \t]*(.*?)[ \t]*\n", match["options"]))
        folded = "dropdown" in options.get("class", "").split()
        if name == "prf:proof":
            proof = f"{title}\n\n{body}".strip("\n")
            block = details("Proof", proof) if folded else f"**Proof.**\n\n{proof}\n\n∎"
        elif name == "admonition" and folded:
            # Mathematics is not typeset inside <summary> everywhere.
            block = f"**{title}**\n\n{details('Show', body)}"
        elif name == "admonition" or name in STATEMENTS:
            block = _box(title, body)
        elif name == "exercise":
            self.exercises.append(options.get("label", ""))
            number = book_number(self.source, len(self.exercises))
            block = f"### Exercise {number} ({title})\n\n{body}"
        elif name in ("solution", "solution-start"):
            if title not in self.exercises:
                raise ValueError(f"no earlier exercise has the label {title!r}")
            number = book_number(self.source, self.exercises.index(title) + 1)
            heading = f"Solution to exercise {number}"
            self.in_solution = name == "solution-start"
            if self.student:
                return ""
            if self.in_solution:
                block = f"**{heading}** (unfold the cell below to read it)\n\n{body}"
            else:
                block = details(heading, body)
        elif name == "solution-end":
            self.in_solution = False
            return ""
        else:
            raise ValueError(f"the directive {{{name}}} has no plain form")
        self.boxes[options.get("label", options.get("name", ""))] = block
        # MyST needs no blank line around a fence; Markdown needs one around these blocks.
        before, after = match.string[: match.start()], match.string[match.end() :]
        lead = "" if before.endswith("\n\n") else "\n"
        return lead + block.rstrip("\n") + ("" if after.startswith("\n\n") else "\n")

    def _inline(self, match: re.Match[str]) -> str:
        if match["stray"]:
            raise ValueError(f"{match['stray']!r} is nested, unclosed or has no plain form")
        if match["fence"] and (found := re.match(r"\s*[`~]+\s*(\{.*?\})", match[0])):
            raise ValueError(f"the directive {found[1]} has no plain form")
        if match["role"]:
            return self._citation(match["role"], match["keys"])
        target = match["target"]
        if target is None or re.match(r"(https?|mailto|attachment|data):", target):
            return match[0]
        if match["image"]:
            raise ValueError(f"the image {target!r} would not travel with the notebook")
        words = INLINE.sub(self._inline, match["words"])
        if not words:
            raise ValueError(f"the link to {target!r} has no words")
        return self._link(words, target)

    def _link(self, words: str, target: str) -> str:
        """A link that works in Jupyter, or else its words. Only chapters are handed out."""
        page, _, anchor = target.partition("#")
        page = page.removeprefix("./").removeprefix("../notebooks/")
        if page == self.source.name:
            page = ""
        if page and not (self.together and re.fullmatch(r"[^/]+\.ipynb", page)):
            return words
        place = page + _heading(self.source.with_name(page or self.source.name), anchor)
        return f"[{words}]({place})" if place else words

    def _citation(self, role: str, keys: str) -> str:
        if role not in ("cite:p", "cite:t"):
            raise ValueError(f"the role {{{role}}} has no plain form")
        works = []
        for key in (key.strip() for key in keys.split(",")):
            if key not in self.works:
                raise ValueError(f"{key!r} is not in book/references.bib")
            works.append(self.cited.setdefault(key, self.works[key]))
        if role == "cite:t":
            return ", ".join(f"{work.authors()} ({work['year']})" for work in works)
        return "(" + "; ".join(f"{work.authors()}, {work['year']}" for work in works) + ")"


def _heading(chapter: Path, anchor: str) -> str:
    """Jupyter's anchor for the section that holds the site's ``anchor``, if it has one."""
    if not (anchor and chapter.is_file()):
        return ""
    marks = (f":label: {anchor}", f":name: {anchor}", f"def {anchor.removeprefix('def-')}")
    title = ""
    for cell in json.loads(chapter.read_text(encoding="utf-8"))["cells"]:
        for line in "".join(cell["source"]).splitlines():
            if cell["cell_type"] == "markdown" and re.match(r"#+ ", line):
                title = re.sub(r"^#+ |[`*]", "", line).strip().replace(" ", "-")
            slug = re.sub(r"[^\w-]", "", title.lower())
            if anchor == slug or line.partition("(")[0].rstrip() in marks:
                # What Jupyter makes of mathematics in a heading depends on its version.
                return f"#{quote(title, safe=':,?')}" if title and "$" not in title else ""
    return ""


def _box(title: str, body: str) -> str:
    """A block quotation. Each formula goes on one line, or Jupyter would typeset the >."""

    def one_line(match: re.Match[str]) -> str:
        if not match["maths"]:
            return match[0]
        return re.sub(r"(?:(?<!\\)%.*)?\s*\n\s*", " ", match[0])

    body = re.sub(f"{CODE_BLOCK}|{CODE_SPAN}|{MATHS}", one_line, body, flags=re.M | re.S)
    return "\n".join(f"> {line}".rstrip() for line in f"**{title}**\n\n{body}".split("\n"))


def details(summary: str, body: str) -> str:
    """Markdown that is folded."""
    return f"<details>\n<summary>{summary}</summary>\n\n{body}\n\n</details>"


def new_cell(kind: str, name: str, text: str, metadata: Cell | None = None) -> Cell:
    """A cell that has not been run."""
    cell = {"cell_type": kind, "id": name, "metadata": metadata or {}}
    unrun: dict[str, Any] = (
        {"execution_count": None, "outputs": []} if kind == "code" else {}
    )
    return {**cell, **unrun, "source": text.splitlines(keepends=True)}
