"""Handouts to fill in, and the marks that come of them."""

import csv
import json

FILE = "20_build_noisycur.ipynb"
# 20.2, with a helper whose name a later exercise uses for something else.
WITH_SHRINK = {
    "ex-build-probabilities": """\
def shrink(p):
    return 0.5 * p + 0.5 / len(p)

def row_probabilities(scores):
    return shrink(scores / scores.sum())

check_answer("ex-build-probabilities", row_probabilities)"""
}


def filled_in(folder, answers=None):
    """The handout of the assignment in `folder`, with its marked exercises solved.

    The solutions are those of its teacher's copy, but for `answers`: cells' text by label.
    """
    record = json.loads((folder / "assignment.json").read_bytes())
    handout, key = (
        json.loads((folder / copy / record["file"]).read_bytes())
        for copy in ("student", "teacher")
    )

    def checking(notebook, label):
        call = f'check_answer("{label}"'
        return [cell for cell in notebook["cells"] if call in "".join(cell["source"])]

    for label in (task["label"] for task in record["tasks"] if task["function"]):
        solution = "".join(checking(key, label)[-1]["source"])
        checking(handout, label)[0]["source"] = (answers or {}).get(label, solution)
    return handout


def cell(text, turn=None, shows=None, **more):
    """A code cell, last run at `turn`, when it showed the text `shows`."""
    shown = {"output_type": "display_data", "metadata": {}, "data": {"text/plain": shows}}
    saved = {"execution_count": turn, "outputs": [shown] if shows else []}
    return {"cell_type": "code", "metadata": {}, "source": text} | saved | more


def save(path, notebook):
    """Write a notebook, or a list of cells or of their texts."""
    if isinstance(notebook, list):
        notebook = {"cells": [cell(x) if isinstance(x, str) else x for x in notebook]}
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(notebook))


def table(out):
    """The rows of marks.csv, by student."""
    with open(out / "marks.csv", encoding="utf-8-sig", newline="") as stream:
        return {row.pop("student"): row for row in csv.DictReader(stream)}


def files(folder):
    """All that is in `folder`."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
