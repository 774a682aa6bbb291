"""A Sphinx extension: each example in the library reference begins with its imports.

A doctest runs among the names of its module. A reader who copies it has none of them.
"""

import ast
import doctest
import inspect
from importlib import import_module
from typing import Any

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("autodoc-process-docstring", _add_imports)
    return {"parallel_read_safe": True}


def _add_imports(
    app: Sphinx, what: str, name: str, obj: Any, _: Any, lines: list[str]
) -> None:
    examples = doctest.DocTestParser().get_examples("\n".join(lines))
    module = inspect.getmodule(getattr(obj, "fget", obj)) if examples else None
    if module is None:
        return
    used, bound = set[str](), set[str]()
    for node in ast.walk(ast.parse("".join(example.source for example in examples))):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else bound).add(node.id)
        elif isinstance(node, ast.alias | ast.FunctionDef | ast.ClassDef):
            bound.add(getattr(node, "asname", None) or node.name)
    plain, named = [], dict[str, list[str]]()
    for word in sorted((used - bound) & set(vars(module))):
        value = getattr(module, word)
        if inspect.ismodule(value):
            plain.append(
                f"import {value.__name__} as {word}".replace(f"{word} as {word}", word)
            )
        else:
            named.setdefault(_shortest_home(word, value, module.__name__), []).append(word)
    imports = plain + [
        f"from {home} import {', '.join(named[home])}" for home in sorted(named)
    ]
    first = examples[0]
    lines[first.lineno : first.lineno] = [" " * first.indent + f">>> {i}" for i in imports]


def _shortest_home(word: str, value: Any, user: str) -> str:
    """The outermost package that offers ``value`` under this name."""
    parts = getattr(value, "__module__", user).split(".")
    homes = (".".join(parts[: k + 1]) for k in range(len(parts)))
    return next((h for h in homes if getattr(import_module(h), word, None) is value), user)
