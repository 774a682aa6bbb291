"""A Sphinx extension: ``[words](page.ipynb#anchor)`` may lead to any anchor of a page.

MyST itself knows only headings. A label, a ``:name:``, a function and a verdict count too.
"""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("doctree-read", _offer_anchors, priority=900)
    return {"parallel_read_safe": True}


def anchor(env: Any, link: addnodes.pending_xref) -> str | None:
    """The id in its page at which a link to another page arrives; empty for the top."""
    if not link.get("reftargetid"):
        return ""
    found = env.metadata[link["reftarget"]].get("myst_slugs", {}).get(link["reftargetid"])
    return found and found[1]


def _offer_anchors(app: Sphinx, doctree: nodes.document) -> None:
    ids = [id for node in doctree.findall(nodes.Element) for id in node["ids"]]
    for raw in doctree.findall(nodes.raw):
        ids += re.findall(r'class="nc-verdict" id="(.*?)"', raw.astext())
    page = app.env.metadata[app.env.docname]
    page["myst_slugs"] = {id: (0, id, id) for id in ids} | page.get("myst_slugs", {})
