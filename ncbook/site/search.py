"""A Sphinx extension: a search for "Theorem 1" finds the paper's Theorem 1 first.

Sphinx's search drops the number from such a query, but it ranks index entries above all
else. So each numbered row of the paper's map makes an entry at the row's first link.
So does each chapter and exercise, under its number. ``search.js`` does the rest.
"""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from ncbook.site import links

MAP = "book/paper"
NUMBERED = re.compile(r"([A-Z][a-z]+) \(?(\d[\d.]*)\)?")  # Equation (2), Section 4.1


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("env-updated", _read_map)
    app.connect("doctree-resolved", _add_entries)
    app.connect("html-page-context", _add_script)
    return {"parallel_read_safe": True}


def _read_map(app: Sphinx, env: Any) -> list[str]:
    """Note the entries, and return the pages that must be written again for them."""
    places: dict[str, tuple[str, str]] = {}
    for row in env.get_doctree(MAP).findall(nodes.row) if MAP in env.found_docs else []:
        name, link = NUMBERED.match(row[0].astext()), row.next_node(addnodes.pending_xref)
        if name and link is not None:
            place = link["reftarget"], links.anchor(env, link) or ""
            for spelling in (name[0], f"{name[1]} {name[2]}"):
                places.setdefault(spelling, place)  # the paper's, before the supplement's
    before, env.nclib_numbered = getattr(env, "nclib_numbered", {}), places
    changed = set(places.items()) ^ set(before.items())
    return sorted({page for _, (page, _) in changed} & env.found_docs)


def _add_entries(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    env: Any = app.env
    if app.builder.format == "html":
        anchors = {
            name: anchor
            for name, (page, anchor) in env.nclib_numbered.items()
            if page == docname
        }
        if chapter := env.toc_secnumbers.get(docname, {}).get(""):
            anchors[f"Chapter {chapter[0]}"] = ""
        exercises = env.toc_fignumbers.get(docname, {}).get("exercise", {})
        for anchor, number in exercises.items():
            anchors[f"Exercise {'.'.join(map(str, number))}"] = anchor
        entries = [("single", name, id, "main", None) for name, id in anchors.items()]
        doctree += addnodes.index(entries=entries)


def _add_script(app: Sphinx, page: str, template: str, context: dict, tree: Any) -> None:
    if page == "search":
        app.add_js_file("search.js", loading_method="defer")
