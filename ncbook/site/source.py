"""A Sphinx extension: the library's source as pages of the site, and links into them.

``sphinx.ext.viewcode`` would miss properties, and the functions that a verdict names but
the reference does not list. Like its pages, these are no documents, so search skips them.
"""

import ast
import inspect
import pkgutil
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import nclib

LIBRARY = Path(nclib.__file__).parent
REFERENCE = "book/library"


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("doctree-resolved", _link_signatures)
    app.connect("html-collect-pages", _pages)
    app.connect("html-page-context", _drop_contents, priority=100)
    return {"parallel_read_safe": True}


def address(name: str) -> str | None:
    """Where the site shows the source of a dotted name, from the site's root.

    A name that is re-exported or loaded on demand leads to where it is defined, and an
    attribute leads to its class.

    Examples
    --------
    >>> address("nclib.Oracle")
    'source/nclib.oracle.html#Oracle'
    """
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError):
        found = None
    # A property and a cached property keep their function in these.
    found = inspect.unwrap(getattr(found, "fget", None) or getattr(found, "func", found))
    module, qualified = getattr(found, "__module__", ""), getattr(found, "__qualname__", "")
    if module in _modules() and qualified in _definitions(module):
        return f"source/{module}.html#{qualified}"
    owner = name.rpartition(".")[0]
    return address(owner) if owner.rpartition(".")[2][:1].isupper() else None


@cache
def _modules() -> dict[str, Path]:
    """The library's files by module name, less those kept only for older notebooks."""
    files = [
        path for path in sorted(LIBRARY.rglob("*.py")) if "_released" not in path.parts
    ]
    names = (".".join(p.relative_to(LIBRARY.parent).with_suffix("").parts) for p in files)
    return {name.removesuffix(".__init__"): path for name, path in zip(names, files)}


@cache
def _definitions(module: str) -> dict[str, int]:
    """The first line of each function, class and method, by qualified name."""

    def within(parent: ast.Module | ast.ClassDef, prefix: str) -> Iterator[tuple[str, int]]:
        for node in parent.body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                yield prefix + node.name, node.lineno
            if isinstance(node, ast.ClassDef):
                yield from within(node, f"{prefix}{node.name}.")

    return dict(within(ast.parse(_modules()[module].read_bytes()), ""))


def _link_signatures(app: Sphinx, doctree: nodes.document, page: str) -> None:
    if app.builder.format != "html":
        return
    for signature in doctree.findall(addnodes.desc_signature):
        name = f"{signature.get('module')}.{signature.get('fullname')}"
        if place := address(name):
            uri = "../" * page.count("/") + place
            signature += nodes.reference(
                "", "source", refuri=uri, internal=True, classes=["nc-source-link"]
            )


def _pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    if REFERENCE not in app.env.found_docs:
        return
    builder: Any = app.builder
    for module, path in _modules().items():
        code = path.read_text(encoding="utf-8")
        lines = builder.highlighter.highlight_block(code, "python").split("\n")
        for name, number in _definitions(module).items():
            lines[number - 1] = re.sub(
                r'<span class="(?:nf|nc|fm)"',
                rf'\g<0> id="{name}"',
                lines[number - 1],
                count=1,
            )
        listing = re.sub(
            r'<span class="nn">([\w.]+)</span>', _link_import, "\n".join(lines)
        )
        file = path.relative_to(LIBRARY.parent).as_posix()
        body = (
            f"<h1>{module}</h1><p>The file <code>{file}</code>. "
            f'<a href="../{REFERENCE}.html">The library reference</a> says which names '
            f"are public.</p>{listing}"
        )
        yield f"source/{module}", {"title": module, "body": body}, "page.html"


def _link_import(name: re.Match[str]) -> str:
    return f'<a href="{name[1]}.html">{name[0]}</a>' if name[1] in _modules() else name[0]


def _drop_contents(app: Sphinx, page: str, _: str, context: dict, tree: Any) -> None:
    """Laying out the book's contents would take most of the time that these pages cost."""
    if page.startswith("source/"):
        context["sidebars"] = context["sidebars"][:-1]
