"""What the site has and paper leaves out."""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx_exercise.nodes import solution_node

from ncbook.pdf.from_html import SCREEN_ONLY

ERRATA, WEB = "book/errata", "web edition"
# The pages that the book leaves out, and where a link to one says that it is.
UNPRINTED = {
    ERRATA: "errata.pdf",
    "book/glossary": WEB,
    "book/library": WEB,
    "notebooks/22_printed_proof": WEB,
    "notebooks/23_theorem_1_follows": WEB,
    "notebooks/24_cited_bounds": WEB,
}


def omit(book: nodes.document, *, for_class: bool) -> None:
    """Leave out whole pages, folded code, solutions' checks, and words for a screen.

    A class edition prints each of its chapters, even one of the appendix.
    """
    for page in list(book.findall(addnodes.start_of_file)):
        chosen = for_class and page["docname"].startswith("notebooks/")
        if page["docname"] in UNPRINTED and not chosen:
            page.parent.remove(page)
    for node in list(book.findall(nodes.Element)):
        if {SCREEN_ONLY, f"tag_{SCREEN_ONLY}"} & set(node["classes"]):
            node.parent.remove(node)
        elif isinstance(node, nodes.raw) and isinstance(node.parent, nodes.TextElement):
            _drop_screen_span(node)
        elif {"tag_hide-input", "tag_hide-cell"} & set(node["classes"]):
            _drop_folded_code(node)
    for solution in book.findall(solution_node):
        _drop_check(solution)


def _drop_check(solution: Any) -> None:
    """Every solution passes its check, so that is printed only if it also gives a score."""
    for output in list(solution.findall(nodes.container)):
        if "cell_output" not in output["classes"] or not output.children:
            continue
        if re.search(r"passed its check\.(<[^>]*>|\s)*$", output[-1].astext()):
            code = output.parent.next_node(nodes.literal_block)
            code[:] = [nodes.Text(re.sub(r"\s*check_answer\(.*\s*$", "", code.astext()))]
            output.pop()
            if not output.children:
                output.parent.remove(output)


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
