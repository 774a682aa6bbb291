"""The functions that a reader sees in a chapter, for tests to call and to falsify."""

import ast
import json
from functools import cache
from types import SimpleNamespace
from unittest.mock import patch

import matplotlib
import matplotlib.pyplot as plt
import numpy as np

import nclib
from ncbook.live import graph
from nclib import page
from tests import ROOT

NOTEBOOKS = ROOT / "notebooks"
UNSEEN = {"hide-input", "hide-cell", "remove-input", "remove-cell", "exercise", "solution"}
# A chapter goes by its number, and an unnumbered page by its whole name.
NUMBERS = sorted(
    path.stem if path.name.startswith("00") else path.name[:2]
    for path in NOTEBOOKS.glob("*.ipynb")
)


def cells(number, kind, without=frozenset({"solution"})):
    """The sources of a chapter's cells of one kind, by id, less those with certain tags."""
    (path,) = NOTEBOOKS.glob(f"{number}*.ipynb")
    return {
        cell["id"]: "".join(cell["source"])
        for cell in json.loads(path.read_bytes())["cells"]
        if cell["cell_type"] == kind and not without & {*cell["metadata"].get("tags", [])}
    }


def needed(sources, id):
    """The sources of the cells that the page would run for one cell, that cell last."""
    needs = graph.needs([{"id": k, "source": v} for k, v in sources.items()])
    return [sources[other] for other in [*needs[id], id]]


@cache
def functions(number):
    """The definitions and imports of a chapter's visible cells; nothing else is run."""
    names = {"np": np, "nclib": nclib}
    for id, source in cells(number, "code", UNSEEN).items():
        tree = ast.parse(source)
        kept = (ast.FunctionDef, ast.Import, ast.ImportFrom)
        tree.body = [node for node in tree.body if isinstance(node, kept)]
        exec(compile(tree, f"chapter {number}, {id}", "exec"), names)
    return SimpleNamespace(**names)


def verdict_after(number, claim, *edits):
    """The scoreboard's row for a claim, once each (old, new) is made in the visible code.

    Each old text must occur just once. Only the cells that the verdict needs are run.
    """
    sources, seen, rows = cells(number, "code"), cells(number, "code", UNSEEN), {}
    for old, new in edits:
        (id,) = (id for id in seen for _ in range(sources[id].count(old)))
        sources[id] = sources[id].replace(old, new)
    # A pair of verdicts may share a cell that names only the first.
    names = f'"{claim}"', f'"{claim.removesuffix("-repaired")}"'
    last = next(id for name in names for id in sources if name in sources[id])

    def keep(_, metadata):
        rows.update({row["id"]: row for row in metadata["nclib_claims"]})

    with (
        matplotlib.rc_context(),
        patch.object(page, "show", lambda fig, **words: plt.close(fig)),
        patch.object(page, "label_curves"),
        patch("nclib.page.verdicts.emit", keep),
    ):
        variables = {}
        for source in needed(sources, last):
            exec(source, variables)
    return rows[claim]
