"""A Sphinx extension: tells each page about its cells, and adds ``_live`` to the site.

It does nothing unless ``nclib_live`` is set. ``nclib build`` sets it, given the runtime.
"""

import base64
import json
import re
import shutil
import zipfile
import zlib
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

import nclib
from ncbook import PACKAGE
from ncbook.handouts.plain import HIDDEN, book_number, plain_notebook
from ncbook.live import graph, runtime
from nclib import storage

STATIC = Path(__file__).with_name("static")
# A cell with one of these tags cannot run in the page, nor can any cell that needs it.
LACKS = {
    "needs-pandas": "pandas",
    "needs-scipy": "SciPy",
    "needs-cvxpy": "cvxpy",
    "needs-matplotlib": "matplotlib",
    "needs-ratings": "the ratings data",
}
PACKED = """\
# Packed, so that the exercises' answers are not seen by accident.
import base64, zlib
exec(compile(zlib.decompress(base64.b64decode({!r})), "<packed>", "exec"))
"""


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.add_config_value("nclib_live", False, "html")
    app.connect("doctree-resolved", _number_cells)
    app.connect("html-page-context", _describe, priority=600)
    app.connect("build-finished", _install)
    return {"parallel_read_safe": True}


def chapter(path: Path) -> list[graph.Cell]:
    """The code cells of a notebook, with the recorder's notes if it has been run."""
    cells, exercises = [], 0
    for place, cell in enumerate(json.loads(path.read_bytes())["cells"]):
        source, tags = "".join(cell["source"]), cell["metadata"].get("tags", [])
        exercises += source.count("{exercise}")
        if cell["cell_type"] != "code":
            continue
        label = re.search(r'check_answer\("([\w-]+)"', source)
        asked = "exercise" in tags and label
        about = {
            "folded": bool(HIDDEN & set(tags)),
            "solution": "solution" in tags,
            "exercise": label[1] if asked and label else "",
            "number": book_number(path, exercises) if asked else "",
            "lacks": next((LACKS[tag] for tag in tags if tag in LACKS), ""),
        }
        about = {name: value for name, value in about.items() if value}
        about |= cell["metadata"].get("nclib_live", {})
        id = cell.get("id", f"cell-{place + 1}")
        cells.append({"id": id, "place": place, "source": source, **about})
    lacking = {cell["id"]: cell["lacks"] for cell in cells if "lacks" in cell}
    for cell, needs in zip(cells, graph.needs(cells).values()):
        cell["needs"] = needs
        if "lacks" not in cell and (causes := [x for x in needs if x in lacking]):
            cell |= {"lacks": lacking[causes[0]], "inherited": True}
    return cells


def _wanted(app: Sphinx) -> bool:
    return app.config.nclib_live and app.builder.format == "html"


def _number_cells(app: Sphinx, doctree: nodes.document, page: str) -> None:
    for node in doctree.findall(nodes.container) if _wanted(app) else ():
        if node.get("nb_element") == "cell_code":
            node["classes"].append(f"nc-cell-{node['cell_index']}")


def _describe(app: Sphinx, page: str, template: str, context: dict, tree: Any) -> None:
    path = Path(app.srcdir, f"{page}.ipynb")
    if not (_wanted(app) and path.is_file() and (cells := chapter(path))):
        return
    names = _folders(app.config.nclib_student)
    folders = {name: context["pathto"](f"_live/{x}/", 1) for name, x in names.items()}
    form = json.loads(path.read_bytes())["metadata"].get("nclib", {}).get("form")
    about = {"name": path.stem, "cells": cells, "form": form, **folders}
    about["notebook"] = context["pathto"](f"_live/notebooks/{path.name}", 1)
    data = json.dumps(about, ensure_ascii=False, separators=(",", ":"))
    context["body"] += (
        '<script type="application/json" id="nc-chapter">'
        + data.replace("<", "\\u003c")
        # Inline, so that it can speak even if the host serves no script properly.
        + f"</script><script>{(STATIC / 'start.js').read_text('utf-8')}</script>"
    )
    context["metatags"] += f'<link rel="stylesheet" href="{folders["book"]}live.css">'


def _library() -> dict[str, Path]:
    """The Python that a page may import, by its place in the archive."""
    parts = ["__init__.py", "lab.py", "checks/*.py", "live/*.py"]
    files = {
        f"ncbook/{p.relative_to(PACKAGE).as_posix()}": p
        for x in parts
        for p in PACKAGE.glob(x)
    }
    home = storage.PACKAGE
    files |= {f"nclib/{p.relative_to(home).as_posix()}": p for p in home.rglob("*.py")}
    # Its compiled modules are only speed-ups: each has its source beside it.
    for file in distribution("charset-normalizer").files or ():
        if file.match("charset_normalizer/*.py") or file.name == "LICENSE":
            files[f"charset_normalizer/{file.name}"] = Path(file.locate())
    return dict(sorted(files.items()))


def _packed(source: bytes) -> bytes:
    """A module that runs as before, but that neither a search nor ``inspect`` can read.

    It is not bytecode, because the page has another version of Python.
    """
    return PACKED.format(base64.b64encode(zlib.compress(source))).encode()


@cache
def _folders(student: bool) -> dict[str, str]:
    """Named by their content, so that a browser's cache never mixes two editions."""
    fetched = storage.digest(runtime.pins(), Path(runtime.__file__).read_bytes())
    files = [*sorted(STATIC.iterdir()), *_library().values()]
    own = storage.digest(nclib.__version__, student, [file.read_bytes() for file in files])
    return {"runtime": f"runtime-{fetched[:10]}", "book": f"book-{own[:10]}"}


def _install(app: Sphinx, error: Exception | None) -> None:
    if error is not None or not _wanted(app):
        return
    live, student = Path(app.outdir, "_live"), app.config.nclib_student
    shutil.rmtree(live, ignore_errors=True)
    fetched, own = (live / name for name in _folders(student).values())
    runtime.unpack(fetched)
    shutil.copytree(STATIC, own, copy_function=shutil.copyfile)
    with zipfile.ZipFile(own / "library.zip", "w") as archive:
        for name, path in _library().items():
            code = path.read_bytes()
            if student and name.startswith("ncbook/checks/"):  # they compute the answers
                code = _packed(code)
            archive.writestr(zipfile.ZipInfo(name), code, zipfile.ZIP_DEFLATED)
    loaded = [*fetched.glob("*.zip"), *fetched.glob("*.wasm"), own / "library.zip"]
    (own / "size.json").write_text(str(sum(file.stat().st_size for file in loaded)))
    for source in Path(app.config.nclib_sources, "notebooks").glob("[!.]*.ipynb"):
        copy = plain_notebook(source, student=True).encode()
        storage.write_whole(live / "notebooks" / source.name, copy)
