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


@cache
def functions(number):
    """The definitions and imports of a chapter's visible cells; nothing else is run."""
    (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
    names = {"np": np, "nclib": nclib}
    for cell in json.loads(path.read_bytes())["cells"]:
        if cell["cell_type"] == "code" and not UNSEEN & {*cell["metadata"].get("tags", [])}:
            tree = ast.parse("".join(cell["source"]))
            kept = (ast.FunctionDef, ast.Import, ast.ImportFrom)
            tree.body = [node for node in tree.body if isinstance(node, kept)]
            exec(compile(tree, path.name, "exec"), names)
    return SimpleNamespace(**names)


def verdict_after(number, claim, *edits, seed=0):
    """The scoreboard's row for a claim, once each (old, new) is made in the visible code.

    Each old text must occur just once. Only the cells that the verdict needs are run.
    """
    (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
    sources, seen, rows = {}, [], {}
    for cell in json.loads(path.read_bytes())["cells"]:
        tags = {*cell["metadata"].get("tags", [])}
        if cell["cell_type"] == "code" and not tags & {"exercise", "solution"}:
            sources[cell["id"]] = "".join(cell["source"])
            seen += [] if tags & UNSEEN else [cell["id"]]
    for old, new in edits:
        (id,) = (id for id in seen for _ in range(sources[id].count(old)))
        sources[id] = sources[id].replace(old, new)
    # A pair of verdicts may share a cell that names only the first.
    names = f'"{claim}"', f'"{claim.removesuffix("-repaired")}"'
    last = next(id for name in names for id in sources if name in sources[id])
    needs = graph.needs([{"id": k, "source": v} for k, v in sources.items()])

    def keep(_, metadata):
        rows.update({row["id"]: row for row in metadata["nclib_claims"]})

    with (
        matplotlib.rc_context(),
        patch.object(page, "show", lambda fig, **words: plt.close(fig)),
        patch.object(page, "label_curves"),
        patch("nclib.page.verdicts.emit", keep),
    ):
        variables = {}
        for id in [*needs[last], last]:
            exec(sources[id].replace("\nseed = 0\n", f"\nseed = {seed}\n"), variables)
    return rows[claim]
