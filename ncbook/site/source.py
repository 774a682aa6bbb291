"""A Sphinx extension that has ``sphinx.ext.viewcode`` link to more of the library's source.

Left alone, it misses properties, fields, and functions that only a verdict names.
"""

import pkgutil
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.ext import viewcode


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.setup_extension("sphinx.ext.viewcode")
    app.connect("viewcode-follow-imported", _module_of_class)
    app.connect("doctree-read", _link_fields, priority=600)
    app.connect("html-page-context", _drop_contents, priority=100)
    return {"parallel_read_safe": True}


def address(app: Sphinx, name: str) -> str | None:
    """Where the site will show a function's source, from its root. Ask while reading."""
    module, _, function = name.rpartition(".")
    signature = addnodes.desc_signature(module=module, fullname=function)
    viewcode.doctree_read(app, addnodes.desc("", signature, domain="py"))
    link = signature.next_node(viewcode.viewcode_anchor)
    return None if link is None else f"{link['reftarget']}.html#{link['refid']}"


def _module_of_class(app: Sphinx, module: str, name: str) -> str | None:
    """A property does not know its module, but its class does."""
    owner = name.rpartition(".")[0]
    return pkgutil.resolve_name(f"{module}.{owner}").__module__ if owner else None


def _link_fields(app: Sphinx, doctree: nodes.document) -> None:
    """A field leads to its class."""
    for owner in doctree.findall(addnodes.desc):
        if link := owner.children[0].next_node(viewcode.viewcode_anchor):
            for member in owner.findall(addnodes.desc_signature):
                if not member.next_node(viewcode.viewcode_anchor):
                    member += link.deepcopy()


def _drop_contents(app: Sphinx, page: str, _: str, context: dict, tree: Any) -> None:
    """Laying out the book's contents would take most of the time that these pages cost."""
    if page.startswith("_modules/"):
        context["sidebars"] = context["sidebars"][:-1]
