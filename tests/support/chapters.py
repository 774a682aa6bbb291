"""The functions that a reader sees in a chapter, for tests to call."""

import ast
import json
from functools import cache
from types import SimpleNamespace

import numpy as np

import nclib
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
