"""A Sphinx extension: an anchor ``def-NAME`` for each function that a chapter shows."""

import ast
import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

# A target as Sphinx writes it, and then the definition as Pygments writes it.
TARGET = r'<span class="target" id="(def-(\w+)[-\d]*)"></span>'
KEYWORD = r'(?:<pre><span></span>|\n)<span class="k">def</span>(?:<span class="w">)? '


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("doctree-read", _add_targets)
    app.connect("html-page-context", _move_to_their_lines)
    return {"parallel_read_safe": True}


def address(app: Sphinx, name: str) -> str | None:
    """Where the lesson that is being read shows a function, from the site's root."""
    page = app.env.docname
    anchor = app.env.metadata[page]["nclib_functions"].get(name)
    return anchor and f"{page}.html#{anchor}"


def _add_targets(app: Sphinx, doctree: nodes.document) -> None:
    """An id that is taken gets a number. The lesson chooses before exercises do."""
    taken = {id for node in doctree.findall(nodes.Element) for id in node["ids"]}
    cells = [
        node
        for node in doctree.findall(nodes.container)
        if node.get("nb_element") == "cell_code"
        and node.get("hide_mode") in (None, "output")
    ]
    lesson: dict[str, str] = {}
    for cell in sorted(cells, key=_is_practice):
        for place, name in enumerate(_functions(cell)):
            id, count = f"def-{name}", 1
            while id in taken:
                count += 1
                id = f"def-{name}-{count}"
            taken.add(id)
            cell.insert(place, nodes.target(ids=[id]))
            if not _is_practice(cell):
                lesson.setdefault(name, id)
    app.env.metadata[app.env.docname]["nclib_functions"] = lesson


def _is_practice(cell: nodes.Element) -> bool:
    return bool({"tag_exercise", "tag_solution"} & set(cell["classes"]))


def _functions(cell: nodes.Element) -> list[str]:
    from IPython.core.inputtransformer2 import TransformerManager

    source = "".join(
        part.astext()
        for part in cell.findall(nodes.container)
        if "cell_input" in part["classes"]
    )
    code = ast.parse(TransformerManager().transform_cell(source))  # magics become calls
    return [node.name for node in code.body if isinstance(node, ast.FunctionDef)]


def _move_to_their_lines(app: Sphinx, page: str, _: str, context: dict, tree: Any) -> None:
    """A node can only mark the top of a cell. In HTML the id can sit on the name itself."""
    for target in reversed(list(re.finditer(TARGET, context.get("body", "")))):
        before, after = context["body"][: target.start()], context["body"][target.end() :]
        name = rf'({KEYWORD}(?:</span>)?<span class="nf")(?=>{target[2]}<)'
        after, found = re.subn(name, rf'\1 id="{target[1]}"', after, count=1)
        if found:
            context["body"] = before + after
