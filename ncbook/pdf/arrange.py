"""From the site's pages to a printed book: parts, boxes, solutions at the back."""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.builders.latex.nodes import thebibliography
from sphinx_exercise.nodes import is_exercise_node, solution_node

from ncbook.pdf.from_html import box, from_html
from ncbook.pdf.listing import definitions
from ncbook.pdf.omit import UNPRINTED, WEB, omit

LIVE = "Running this cell in the notebook shows interactive controls here."


def arrange(app: Sphinx, book: nodes.document, root: str) -> None:
    """Rearrange ``book``, which holds every page with its references resolved."""
    for node in book.findall(nodes.Element):  # sphinx-exercise leaves some links stale
        for child in node.children:
            child.parent = node
    for section in list(book.findall(nodes.section)):  # a box's body, posing as a section
        if not (section.children and isinstance(section[0], nodes.title)):
            section.parent.replace(section, section.children)
    omit(book, for_class=bool(app.config.nclib_description))
    _prepare_code(book)
    _convert_html(book, root)
    _unlink_unprinted(book)
    _gather_cases(book)
    _make_chapters(app, book, root)
    _move_solutions(book)
    _make_boxes(app, book)


def source_of(node: Any) -> str:
    """The name of the page that ``node`` came from."""
    while not isinstance(node, (addnodes.start_of_file, nodes.document)):
        node = node.parent
    return node["docname"]


def _prepare_code(book: nodes.document) -> None:
    """One blank line is enough on paper, and a function's anchor goes to its own line."""
    for block in book.findall(nodes.literal_block):
        if "cell_input" not in block.parent["classes"]:
            continue
        block.rawsource = block.astext().strip("\n").replace("\n\n\n", "\n\n")
        block[:] = [nodes.Text(block.rawsource)]
        block["language"], block["anchors"] = "python", {}
        lines, cell = definitions(block.rawsource), block.parent.parent
        for target in [n for n in cell.children if isinstance(n, nodes.target)]:
            for id in target["ids"]:
                name = re.sub(r"^def-|-\d+$", "", id)
                block["anchors"][id] = lines.get(name, 0)
            cell.remove(target)


def _unlink_unprinted(book: nodes.document) -> None:
    """A link to a page that only the site has keeps its words, and a name stands alone."""
    printed = {page["docname"] for page in book.findall(addnodes.start_of_file)}
    for link in list(book.findall(nodes.reference)):
        page = link.get("refuri", "").partition("#")[0]
        if page.startswith("%") and page[1:] not in {*printed, book["docname"]}:
            code = link.astext() in (name.astext() for name in link.findall(nodes.literal))
            where = nodes.inline("", UNPRINTED.get(page[1:], WEB), classes=["ncwhere"])
            link.parent.replace(link, link.children if code else [*link.children, where])


def _convert_html(book: nodes.document, root: str) -> None:
    for raw in list(book.findall(nodes.raw)):
        if raw["format"] != "html":
            continue
        if isinstance(raw.parent, nodes.TextElement):  # a lone tag inside a sentence
            gap = raw.astext().startswith("<br")
            raw.parent.replace(raw, [nodes.Text(" ")] if gap else [])
        elif "jupyter.widget-view" in raw.astext():
            raw.replace_self(nodes.paragraph("", "", nodes.emphasis("", LIVE)))
        else:
            raw.parent.replace(raw, from_html(raw.astext(), root))


def _gather_cases(book: nodes.document) -> None:
    """Successive cases of one claim, if they have one verdict, share one box."""
    last: Any = None
    claim: Any = None
    for node in list(book.findall(box)):
        line: Any = node[0] if node["kind"] == "verdict" else None
        found = line and re.fullmatch(r"(.*) \((.*)\): (.*)", line[0].astext())
        after = last and last.next_node(descend=False, siblings=True)
        if not (found and after is node and found.group(1, 3) == claim.group(1, 3)):
            last, claim = (node, found) if found else (None, None)
            continue
        if last[0][0].astext() == claim[0]:
            heading = nodes.strong("", f"{claim[1]}: {claim[3]} ")
            last[0][:1] = [heading, nodes.emphasis("", f"{claim[2]}.")]
        last[0] += [nodes.emphasis("", f" {found[2]}."), *line[1:]]
        last["ids"] += node["ids"]
        node.parent.remove(node)


def _make_chapters(app: Sphinx, book: nodes.document, root: str) -> None:
    """Put the parts after the front page, not inside it, and number them as on the site."""
    contents = app.env.get_doctree(root).findall(addnodes.toctree)
    parts = {
        toc["includefiles"][0]: toc["caption"] for toc in contents if toc["includefiles"]
    }
    for page in list(book.findall(addnodes.start_of_file)):
        page.parent.remove(page)
        book += page
        chapter = page.next_node(nodes.section)
        numbers = app.env.toc_secnumbers.get(page["docname"], {})
        chapter["number"] = (numbers.get("") or [None])[0]
        chapter["part"] = parts.get(page["docname"])
    for works in list(book.findall(thebibliography)):  # Sphinx has moved them to the end
        works.parent.remove(works)
        for page in book.findall(addnodes.start_of_file):
            if page["docname"] == works[0]["docname"]:
                page.next_node(nodes.section).append(works)


def _move_solutions(book: nodes.document) -> None:
    """Gather the solutions in a last chapter, with links there and back."""
    exercises: dict[str, Any] = {e["label"]: e for e in book.findall(is_exercise_node)}
    back = nodes.section("", nodes.title("", "Solutions"))
    groups: dict[str, nodes.section] = {}
    for solution in list(book.findall(solution_node)):
        name, exercise = source_of(solution), exercises[solution["target_label"]]
        if name not in groups:
            pages = (p for p in book.children if isinstance(p, addnodes.start_of_file))
            chapter = next((p for p in pages if p["docname"] == name), book)
            title = chapter.next_node(nodes.title)
            groups[name] = nodes.section("", title.deepcopy(), listed=False)
            back += addnodes.start_of_file("", groups[name], docname=name)
        heading = nodes.rubric("", "", *(n.deepcopy() for n in exercise[0].children))
        moved = box("", heading, *solution[1:], kind="solution", ids=solution["ids"])
        moved["see"] = ("Exercise", f"{source_of(exercise)}:{exercise['ids'][0]}")
        exercise["see"] = ("Solution", f"{name}:{solution['ids'][0]}")
        solution.parent.remove(solution)
        groups[name] += moved
    if groups:
        book += back


def _make_boxes(app: Sphinx, book: nodes.document) -> None:
    """One kind of node for theorems, proofs, exercises and notes, all of them unfolded."""
    old: Any
    for old in reversed(
        list(book.findall(lambda node: isinstance(node, nodes.Admonition)))
    ):
        new = box("", kind="note", ids=old["ids"], see=old.get("see"))
        title, body = [], list(old.children)
        if body and isinstance(body[0], nodes.title):
            title = list(body.pop(0).children)
        if old.tagname == "proof_node":  # only a wrapper
            old.parent.replace(old, body)
            continue
        if "realtype" in old:
            numbers = app.env.toc_fignumbers.get(source_of(old), {})
            number = numbers.get(old["countertype"], {}).get(old["ids"][0], ())
            name = f"{old['realtype'].title()} {'.'.join(map(str, number))}".strip()
            new["kind"], title = "statement", [nodes.Text(name), *title]
        elif old["classes"][:2] == ["proof", "proof"] or old["ids"] == ["proof"]:
            new["kind"], new["ids"] = "proof", []
            _stress_first_word(body[0])
        elif is_exercise_node(old):
            new["kind"], new["label"] = "exercise", f"exercise:{old['label']}"
        elif "claim" in old["classes"]:
            new["kind"] = "claim"
        elif not title:
            title = [nodes.Text(old.tagname.title())]
        new += [nodes.rubric("", "", *title), *body] if title else body
        old.parent.replace(old, new)


def _stress_first_word(paragraph: Any) -> None:
    text = paragraph[0]
    if isinstance(text, nodes.Text) and text.startswith("Proof."):
        paragraph[0:1] = [nodes.emphasis("", "Proof."), nodes.Text(text[len("Proof.") :])]
