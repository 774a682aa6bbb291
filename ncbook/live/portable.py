"""Reads a cell as Python that every supported version can run, or says why it is not.

The page has the newest Python and NumPy, and a notebook may be marked under the oldest. So
what only some of them accept is refused by all.
"""

import ast
import io
import re
import tokenize
from collections.abc import Iterator

OLDEST = 3, 11
# By module, what Python 3.11 with NumPy 2.4 has and the page has not, or the reverse.
UNEVEN = {
    "numpy": "minmax top_k row_stack",
    "numpy.typing": "Array0D Array1D Array2D Array3D Array4D",
    "math": "fma sumprod",
    "itertools": "batched",
    "functools": "Placeholder",
    "operator": "is_none is_not_none",
    "statistics": "kde kde_random",
    "random": "binomialvariate",
    "copy": "replace",
    "heapq": "heapify_max heappop_max heappush_max heappushpop_max heapreplace_max",
    "typing": "NoDefault ReadOnly TypeAliasType TypeIs override",
}
UNEVEN_OPTIONS = {
    "descending": "sort argsort partition argpartition",
    "strict": "map",
}
MAGIC = re.compile(r"\s*(?:(?:\w+ *= *)?[%!?]|(?:pip|conda) \w|[\w.]+\?+\s*$)")
WHY = "The page keeps to what runs on any computer that may mark your work."


def parse(source: str, file: str) -> ast.Module:
    """The cell's tree. Every refusal is a SyntaxError, with its line."""
    try:
        tree = ast.parse(source, file, feature_version=OLDEST)
    except SyntaxError as error:
        if MAGIC.match(error.text or ""):
            error.msg = (
                "%, ! and ? work in Jupyter, but the page has plain Python and installs "
                "nothing. For help, call help(np.sum); to time, use time.perf_counter()."
            )
        elif "supported in Python" in error.msg:
            error.msg += f". {WHY}"
        raise
    for line, words in [*_newer_f_strings(source), *_uneven_names(tree)]:
        raise SyntaxError(f"{words}. {WHY}", (file, line, 1, ""))
    return tree


def _newer_f_strings(source: str) -> Iterator[tuple[int, str]]:
    """What ``feature_version`` overlooks. Before 3.12 an f-string was one token."""
    quotes: list[str] = []
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        kind = tokenize.tok_name[token.type]
        if kind == "FSTRING_END":
            quotes.pop()
        outer = quotes[:-1] if kind == "FSTRING_MIDDLE" else quotes
        banned = ["\\", "#", *outer] if kind == "COMMENT" else ["\\", *outer]
        banned += ["\n" for quote in outer if len(quote) == 1]
        if outer and any(x in token.string for x in banned):
            yield (
                token.start[0],
                "before Python 3.12, the braces of an f-string cannot hold its own kind of "
                "quote, a backslash or a line break",
            )
        if kind == "FSTRING_START":
            quotes.append(token.string.lstrip("rRfF"))


def _uneven_names(tree: ast.Module) -> Iterator[tuple[int, str]]:
    words = "is not in every version of Python and NumPy that the book supports"
    modules = {"np": "numpy"}
    for node in ast.walk(tree):
        if isinstance(node, ast.alias) and node.asname:
            modules[node.asname] = node.name
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            module, names = node.module, [alias.name for alias in node.names]
            if names == ["*"]:
                names = [x.id for x in ast.walk(tree) if isinstance(x, ast.Name)]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            module, names = modules.get(node.value.id, node.value.id), [node.attr]
        else:
            module, names = "", []
        for name in set(names) & set(UNEVEN.get(module or "", "").split()):
            yield getattr(node, "lineno", 1), f"{module}.{name} {words}"
        for option in node.keywords if isinstance(node, ast.Call) else ():
            name = ast.unparse(node.func).rpartition(".")[2]  # type: ignore[attr-defined]
            if name in UNEVEN_OPTIONS.get(option.arg or "", "").split():
                yield option.lineno, f"{name}({option.arg}=) {words}"
