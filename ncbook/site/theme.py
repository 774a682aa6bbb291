"""A Sphinx extension: captioned figures, downloads, and repairs to the theme."""

import os
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

import nclib
from ncbook import PACKAGE
from ncbook.build.editions import EDITIONS
from ncbook.build.fingerprints import MARKER
from ncbook.handouts.plain import plain_notebook


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    os.environ["TQDM_DISABLE"] = "1"  # for the notebooks that `jupyter-book build` runs
    app.add_config_value("nclib_sources", "", "html")
    app.add_config_value("nclib_editions", [], "html")
    app.add_config_value("nclib_description", "", "html")  # of a class edition
    app.add_config_value("nclib_student", False, "html")
    app.connect("config-inited", _configure)
    app.connect("html-page-context", _link_editions)
    app.connect("doctree-read", _caption_figures, priority=100)
    app.connect("doctree-resolved", _label_cells, priority=900)
    app.connect("doctree-resolved", _bind_punctuation, priority=900)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("build-finished", _finish)
    return {"parallel_read_safe": True}


def _configure(app: Sphinx, config: Any) -> None:
    config.templates_path = [str(PACKAGE / "site" / "templates"), *config.templates_path]
    config.version = nclib.__version__


def _link_editions(app: Sphinx, page: str, template: str, context: dict, tree: Any) -> None:
    """Link, above the contents, to whichever of the PDF and the slides the site holds."""
    context["editions"] = {name: EDITIONS[name] for name in app.config.nclib_editions}
    if context["editions"]:
        *top, contents = context["sidebars"]
        context["sidebars"] = [*top, "editions.html", contents]


def _caption_figures(app: Sphinx, doctree: nodes.document) -> None:
    """Join the image and the caption that ``page.show`` emits into one figure.

    One that is captioned as the paper's Figure 1 can be linked to as ``#figure-1``.
    """
    for bundle in list(doctree.findall(nodes.container)):
        picture = _formats(bundle)
        if "image/png" not in picture or "text/plain" not in picture:
            continue
        following = bundle.next_node(descend=False, siblings=True)
        text = _formats(following).get("text/markdown")
        if text is None or not isinstance(text[0], nodes.paragraph):
            continue
        picture["image/png"][0]["alt"] = picture["text/plain"].astext()
        caption = nodes.caption("", "", *text[0].children)
        bundle.parent.remove(following)
        figure = nodes.figure(classes=["nc-figure"])
        doctree.set_id(figure)
        bundle.replace_self(figure)
        figure += [bundle, caption]
        if number := re.search(r"The paper.s Figure (\d+)", caption.astext()):
            figure.parent["ids"].append(f"figure-{number[1]}")  # print labels no figure


def _formats(node: Any) -> dict[str, Any]:
    """The forms of one notebook output, by MIME type."""
    if not isinstance(node, nodes.container) or node.get("nb_element") != "mime_bundle":
        return {}
    children: list[Any] = node.children
    return {child["mime_type"]: child for child in children}


def _label_cells(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """A phone stacks a row of three cells or more, so each repeats its column's heading."""
    if app.builder.format != "html":
        return
    for table in doctree.findall(nodes.table):
        head, *rows = table.findall(nodes.row)
        if len(head) < 3 or not isinstance(head.parent, nodes.thead):
            continue
        table["classes"].append("nc-stacks")
        for row in rows:
            for heading, cell in zip(head[1:], row[1:]):
                if heading.astext() and cell.astext():
                    words = heading[0].deepcopy().children
                    cell.insert(0, nodes.inline("", "", *words, classes=["nc-column"]))


def _bind_punctuation(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Keep a comma or a stop with the formula before it, or a line may begin with it."""
    if app.builder.format != "html":
        return
    for formula in list(doctree.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and (marks := re.match(r"[,.;:?)]+", after)):
            bound, k = nodes.inline(classes=["nc-bound"]), formula.parent.index(formula)
            # By position: `replace` would take the first text that equals `after`.
            formula.parent[k : k + 2] = [bound, nodes.Text(after[marks.end() :])]
            bound += [formula, nodes.Text(marks[0])]


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    """The book starts no live kernels, and their launcher declares its constants twice."""

    def wanted(asset: Any) -> bool:
        return "thebe" not in f"{asset.filename} {asset.attributes.get('body')}".lower()

    for kind in ("script_files", "css_files"):
        context[kind] = [asset for asset in context[kind] if wanted(asset)]


def _finish(app: Sphinx, error: Exception | None) -> None:
    """Make each page's download the plain form of its notebook."""
    if error is not None or app.builder.format != "html":
        return
    sources, site = Path(app.config.nclib_sources or app.srcdir), Path(app.outdir)
    for download in (site / "_sources" / "notebooks").glob("*.ipynb"):
        plain = plain_notebook(sources / "notebooks" / download.name)
        download.write_text(plain, encoding="utf-8")
    (site / MARKER).write_text("")
    (site / ".nojekyll").touch()
