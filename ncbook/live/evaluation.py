"""One cell's code, run as Jupyter would run it, and its error in a reader's terms."""

import ast
import linecache
import re
import sys
import traceback
from typing import Any

from ncbook.live import graph, integers, portable
from ncbook.live.outputs import Output

# What to add to an error that may be the page's doing, by a pattern in its text.
DIFFERENCES = {
    "ModuleNotFound": "The page has only NumPy and nclib. For more, use the notebook.",
    "MemoryError": "Python has 1 GB in the page.",
    "FileNotFound": "The page cannot see your computer's files.",
    "C long|int32": "Some of NumPy's integers have 32 bits in the page. Ask for np.int64.",
    "emscripten|new thread": "The page cannot start a process or a thread.",
}


def evaluate(cell: graph.Cell, names: dict[str, Any]) -> None:
    """As Jupyter does, show the value of the last line, and any figure left open."""
    file, source = f"cell: {cell['id']}", cell["edit"]
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    tree = portable.parse(source, file)
    if integers.NEEDED and "int32" not in source:  # or the reader has asked for 32 bits
        tree = ast.fix_missing_locations(integers.Widen().visit(tree))
    for statement in tree.body:
        if statement is tree.body[-1] and isinstance(statement, ast.Expr):
            value = eval(compile(ast.Expression(statement.value), file, "eval"), names)
            if value is not None and not source.rstrip().endswith(";"):
                _display(value)
            continue
        try:
            module = ast.Module([statement], [])
            exec(compile(module, file, "exec", graph.LAZY_ANNOTATIONS), names)
        except ImportError as error:
            # A chapter's folded set-up imports what any of its cells may want.
            if not (
                cell.get("folded") and isinstance(statement, ast.Import | ast.ImportFrom)
            ):
                raise
            for alias in statement.names:
                names[alias.asname or alias.name] = _Absent(error.name or alias.name)
    sys.modules["matplotlib.pyplot"].show()


def described(error: BaseException, id: str) -> Output:
    """The error, and the last few lines of the chapter's cells that led to it."""
    frames = traceback.walk_tb(error.__traceback__)
    steps = [(frame.f_code.co_filename, line) for frame, line in frames]
    name = "MemoryError" if isinstance(error, MemoryError) else type(error).__name__
    words = str(error)
    if isinstance(error, SyntaxError):
        steps, words = [*steps, (error.filename or "", error.lineno or 1)], error.msg
    elif isinstance(error, ModuleNotFoundError):
        words = f"there is no module {error.name!r}"
    text = f"{name}: {words[:2000]}".removesuffix(": ")
    hints = [hint for sign, hint in DIFFERENCES.items() if re.search(sign, text)]
    if (
        any(file.endswith(("pyplot.py", "drawing.py")) for file, _ in steps)
        or "Axes." in text
    ):
        hints = [
            "The page has only a small stand-in for matplotlib. The notebook has it all."
        ]
    places = [
        {"cell": file[6:], "line": line, "code": linecache.getline(file, line)[:200]}
        for file, line in dict.fromkeys(steps)
        if file.startswith("cell: ")
    ]
    text = "\n".join([text, *hints[:1]])
    return {"kind": "error", "text": text, "cell": id, "places": places[-4:]}


class _Absent:
    def __init__(self, module: str):
        self._module = module

    def __getattr__(self, name: str) -> Any:
        raise ModuleNotFoundError(name=self._module)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        raise ModuleNotFoundError(name=self._module)


def _display(*values: Any) -> None:
    for value in values:
        print(repr(value))


def _no_input(prompt: str = "") -> str:
    raise OSError("the page cannot ask for input: write the value into the cell")


GIVEN = {"__name__": "__main__", "input": _no_input, "display": _display} | integers.HELPERS
