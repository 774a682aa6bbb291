"""The stage: a copy of the book's sources, with executed notebooks, for Sphinx to read."""

import shutil
from pathlib import Path
from typing import Any

from ncbook.build.selection import Selection
from ncbook.build.trim import trim_notebook, trim_page
from nclib import storage


def write_stage(
    root: Path, stage: Path, notebooks: dict[str, bytes], selection: Selection
) -> None:
    """Copy as much of the book in ``root`` as is selected, with these ``notebooks``."""
    import yaml

    omit = shutil.ignore_patterns(*selection.left_out)
    shutil.copytree(
        root / "book", stage / "book", ignore=omit, copy_function=shutil.copyfile
    )
    for name in ("_toc.yml", "_config.yml"):
        shutil.copyfile(root / name, stage / name)
    for name, content in notebooks.items():
        trimmed = trim_notebook(name, content, selection)
        storage.write_whole(stage / "notebooks" / name, trimmed)
    if selection.left_out:
        for page in stage.glob("book/*.md"):
            text = trim_page(page.name, page.read_text(encoding="utf-8"), selection)
            page.write_text(text, encoding="utf-8")
        toc = yaml.safe_load((stage / "_toc.yml").read_bytes())
        _prune(toc, stage)
        (stage / "_toc.yml").write_text(yaml.safe_dump(toc), encoding="utf-8")


def _prune(entry: dict[str, Any], stage: Path) -> bool:
    """Cut an entry of the contents down to the stage's pages, and say if any is left."""
    if page := entry.get("file") or entry.get("glob"):
        return any(stage.glob(f"{page}.*"))
    key = "parts" if "parts" in entry else "chapters"
    if kept := [part for part in entry.pop(key) if _prune(part, stage)]:
        entry[key] = kept
    return bool(kept)


def configure(stage: Path, **settings: object) -> None:
    """Tell Sphinx to run nothing, and give our extensions their ``nclib_`` settings."""
    import yaml

    config = yaml.safe_load((stage / "_config.yml").read_text(encoding="utf-8"))
    config["execute"] = {"execute_notebooks": "off"}
    config["sphinx"]["config"] |= {f"nclib_{name}": x for name, x in settings.items()}
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
