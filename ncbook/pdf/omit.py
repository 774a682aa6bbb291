"""What the site has and paper leaves out."""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes

from ncbook.pdf.from_html import SCREEN_ONLY

UNPRINTED = {"book/library"}


def omit(book: nodes.document) -> None:
    """Leave out the library reference, folded code, and words meant for a screen."""
    for page in list(book.findall(addnodes.start_of_file)):
        if page["docname"] in UNPRINTED:
            page.parent.remove(page)
    for node in list(book.findall(nodes.Element)):
        if {SCREEN_ONLY, f"tag_{SCREEN_ONLY}"} & set(node["classes"]):
            node.parent.remove(node)
        elif isinstance(node, nodes.raw) and isinstance(node.parent, nodes.TextElement):
            _drop_screen_span(node)
        elif {"tag_hide-input", "tag_hide-cell"} & set(node["classes"]):
            _drop_folded_code(node)


def _drop_screen_span(tag: Any) -> None:
    """Markdown gives a span's two tags as separate nodes, with its words between them."""
    if not re.match(rf'<span class="[^"]*\b{SCREEN_ONLY}\b', tag.astext()):
        return
    line, depth = tag.parent, 0
    start = line.index(tag)
    for end, node in enumerate(line[start:], start + 1):
        if isinstance(node, nodes.raw):
            depth += node.astext().startswith("<span") - node.astext().startswith("</span")
        if not depth:
            del line[start:end]
            return


def _drop_folded_code(cell: nodes.Element) -> None:
    """A figure or a table explains itself. A printout does not, so it keeps its code."""
    inputs, outputs = (
        [part for part in cell.findall(nodes.container) if kind in part["classes"]]
        for kind in ("cell_input", "cell_output")
    )
    if "tag_hide-cell" in cell["classes"]:
        cell[:] = []
    elif any(output.next_node(nodes.literal_block) for output in outputs):
        cell[:] = inputs + outputs
    else:
        cell[:] = outputs
