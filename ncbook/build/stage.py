"""The stage: a copy of the book's sources, with executed notebooks, for Sphinx to read."""

import json
import shutil
from pathlib import Path

from nclib import storage

LEFT_OUT = "nclib_left_out"  # in the metadata of a chapter that a preview leaves out


def write_stage(root: Path, stage: Path, executed: dict[str, bytes]) -> None:
    """Copy the book in ``root``. A chapter that was not ``executed`` becomes a stub."""
    shutil.copytree(root / "book", stage / "book", copy_function=shutil.copyfile)
    for name in ("_toc.yml", "_config.yml"):
        shutil.copyfile(root / name, stage / name)
    for path in (root / "notebooks").glob("*.ipynb"):
        content = executed.get(path.name) or title_only(path)
        storage.write_whole(stage / "notebooks" / path.name, content)


def title_only(path: Path) -> bytes:
    """A stub for a chapter left out of a preview, so that links to it still resolve."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    first = notebook["cells"][0]
    first["source"] = (
        "".join(first["source"]).partition("\n")[0] + "\n\nNot in this preview."
    )
    metadata = notebook["metadata"] | {LEFT_OUT: "yes"}
    return json.dumps(notebook | {"cells": [first], "metadata": metadata}).encode()


def configure(root: Path, stage: Path, editions: list[str], *, live: bool = False) -> None:
    """Tell Sphinx to run nothing, which editions to link to, and whether cells are live."""
    import yaml

    config = yaml.safe_load((stage / "_config.yml").read_text(encoding="utf-8"))
    config["execute"] = {"execute_notebooks": "off"}
    config["sphinx"]["config"] |= {
        "nclib_sources": str(root),
        "nclib_editions": editions,
        "nclib_live": live,
    }
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
