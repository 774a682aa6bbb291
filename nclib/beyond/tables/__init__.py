"""Reading a user's matrix: file to rows of cells, rows to a table, cells to numbers."""

import ast
import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from nclib import validate
from nclib.beyond.tables import formats, text
from nclib.beyond.tables.cells import Question, Spelling
from nclib.beyond.tables.layout import Layout
from nclib.beyond.tables.table import Table
from nclib.validate import Array

__all__ = ["Table", "read_matrix", "read_table"]
COUNTS = ("header", "labels", "skip_rows", "skip_footer")


def read_matrix(
    path: str | os.PathLike[str],
    *,
    header: bool | int | None = None,
    labels: bool | int | None = None,
    skip_rows: int | None = None,
    skip_footer: int | None = None,
    skip_columns: int | Iterable[int] = (),
    keep_empty: bool | None = None,
    keep_summaries: bool | None = None,
    missing: str | float | Iterable[str | float] = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
) -> Array:
    """Read a matrix from a text, Excel, NumPy, MatrixMarket or MATLAB file.

    The result has two dimensions, and floats, with NaN for missing cells. Titles, comments,
    a header and labels are left out; :func:`read_table` says which. An option left at None
    is worked out from the file. Where the file could be read in two ways, a ``ValueError``
    names the options that settle it, with rows and columns counted from 1. Nothing is
    unpickled. The limit is 100 MB (once unpacked) and 5 million cells.

    ``header`` and ``labels`` say whether there is a first row and column of names, or how
    many. The ``skip_`` options leave out lines above, below and within the table, and the
    ``keep_`` options say whether empty lines and summaries are data. ``missing`` has the
    file's own words or codes for a missing value. ``sheet`` and ``variable`` name a
    worksheet and a MATLAB variable. ``docs/reading-files.md`` has the details.
    """
    options = dict(locals())
    options["encoding"] = encoding or ""  # no names are returned, so any will do
    return read_table(options.pop("path"), options).values


def read_table(
    path: str | os.PathLike[str],
    options: Mapping[str, Any] | str | None = None,
    **more: Any,
) -> Table:
    """As :func:`read_matrix`, with the names and an account of what was left out.

    The options are keywords, or a dictionary, or the text of one in Python or JSON, which
    is what papermill's ``-p`` makes of a dictionary.

    Examples
    --------
    >>> from nclib import read_table
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "yields.csv")
    ...     _ = path.write_text("plot;May;June\\nnorth;1,5;lost\\nsouth;2,25;4\\n")
    ...     table = read_table(path, '{"missing": "lost"}')
    >>> table.values.tolist(), table.row_names
    ([[1.5, nan], [2.25, 4.0]], ['north', 'south'])
    >>> table.left_out
    {'row 1': 'header', 'column 1': 'labels'}
    """
    chosen, file = _checked(options, more), Path(path).expanduser()
    try:
        content = formats.read_bytes(file)
        table = _read_or_advise(content, chosen)
        names = (table.row_names or []) + (table.column_names or [])
        if chosen["encoding"] is None and (run := text.garbled(names, content)):
            raise ValueError(
                f"names such as {run!r:.40} look garbled. Pass the file's code page, such "
                "as encoding='cp1251' (Cyrillic), 'cp932' (Japanese) or 'cp1252' (Western)."
            )
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None
    return table


def _read_or_advise(content: bytes, options: dict[str, Any]) -> Table:
    """The table. If it raises questions, one error whose advice answers them all.

    The file is read again with each question's advice, until it raises no more.
    """
    asked: list[Question] = []
    advice: dict[str, Any] = {}
    while True:
        try:
            table = _read(content, SimpleNamespace(**options | advice))
            break
        except Question as question:
            if len(asked) == 8 or question.advice.items() <= advice.items():
                raise ValueError(f"{question}. Correct the file.") from None
            asked.append(question.with_traceback(None))
            advice |= question.advice
    if not asked:
        return table
    listed = ", ".join(f"{name}={value!r}" for name, value in advice.items())
    raise ValueError(
        f"{'; '.join(map(str, asked))}. Pass {listed} for this result: {table.summary()} "
        f"Otherwise: {'; '.join(dict.fromkeys(q.otherwise for q in asked))}."
    )


def _read(content: bytes, options: SimpleNamespace) -> Table:
    spelling, skip = Spelling(options.missing), options.skip_rows or 0
    if content.startswith(formats.WORKBOOKS):
        rows, options.delimiter = formats.read_sheet(content, options.sheet)[skip:], None
        return Layout(rows, spelling, options).table()
    if content.startswith(formats.NPY):
        values = formats.read_npy(content)
    elif formats.MATLAB.match(content):
        values = formats.read_matlab(content, options.variable)
    elif formats.MARKET.match(lines := text.decode(content, options.encoding)):
        values = formats.read_market(lines)
    else:
        rows, options.delimiter = text.split(lines, skip, options, spelling)
        return Layout(rows, spelling, options).table()
    if any(getattr(options, name) for name in (*COUNTS, "skip_columns")):
        raise ValueError("this format is read whole: slice the array afterwards")
    return Table(spelling.blank_out(values))


def _checked(options: Any, more: dict[str, Any]) -> dict[str, Any]:
    """All the options of :func:`read_matrix`, each valid."""
    for parse in (json.loads, ast.literal_eval) if isinstance(options, str) else ():
        with suppress(ValueError, SyntaxError, TypeError):
            options = parse(options.strip() or "{}")
            break
    if not isinstance(options, Mapping | None):
        raise ValueError(
            f"""options={options!r}: it must be a dictionary, as in '{{"header": True}}'"""
        )
    defaults = read_matrix.__kwdefaults__ or {}
    given = {**defaults, **(options or {}), **more}
    for name, value in given.items():
        if name not in defaults:
            raise ValueError(f"no option {name!r}: choose from {', '.join(defaults)}")
        if name in ("header", "labels") and isinstance(value, bool | np.bool_):
            given[name] = bool(value)
        elif name in COUNTS and value is not None:
            why = "" if "skip" in name else "or True or False"
            given[name] = validate.integer(name, value, 0, 10**6, why)
        elif name.startswith("keep_") and value not in (None, True, False):
            raise ValueError(f"{name}={value!r}: it must be True, False or None")
        elif name in ("missing", "skip_columns"):
            several = isinstance(value, Iterable) and not isinstance(value, str)
            given[name] = list(value) if several else [value]
    if given["decimal"] not in (None, ".", ","):
        raise ValueError(f"decimal={given['decimal']!r}: it must be '.', ',' or None")
    mark = given["delimiter"] = "\t" if given["delimiter"] == r"\t" else given["delimiter"]
    if mark is not None and not (isinstance(mark, str) and re.fullmatch(r'[^"\r\n]', mark)):
        raise ValueError(f"delimiter={mark!r}: it must be one character, such as ';'")
    return given
