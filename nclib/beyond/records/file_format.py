"""Reading the measurements file: a table in which no line's meaning depends on its place.

The version, the shape, the model and the names are lines like the readings, so that a
spreadsheet may sort them, and write their numbers in its own way. ``docs/measuring.md``
states the format.
"""

import csv
import io
import re
from functools import lru_cache
from typing import Any

from nclib import validate
from nclib.beyond import labels
from nclib.beyond.records import numerals
from nclib.beyond.records import sheet as form
from nclib.beyond.records.readings import FAILED, SKIPPED, Experiment, Free, Value
from nclib.beyond.records.sheet import MODEL, NAMES, NEEDED, SETTINGS, STATUS, Line, Sheet
from nclib.beyond.tables import formats, text
from nclib.model import COLUMN, ENTRY, KINDS, TwoCostModel

# A file has the lowest version that holds it: 2 adds the column STATUS, and 3 the remark
# FREE, which a reader of version 2 would bill, and erase.
VERSION = 3
MAX_LINES = 2_000_000
EMPTY = ("", "na", "n/a", "#n/a", "nan")
NO_HEADER = f"this is not a measurements file: no line has the headings {', '.join(NEEDED)}"

Rows = dict[int, list[str]]  # the cells of each line, by its number
Lines = dict[int, Line]
Columns = dict[str, int]  # where each heading is


def parse(content: bytes) -> Sheet:
    """Read a file of any version. A bad line is reported by its number."""
    if content.startswith(formats.WORKBOOKS):
        raise ValueError("this is a workbook: in the spreadsheet, save it as CSV")
    wide = text.WITHOUT_BOM if b"\0" in content else []
    fitting = (x for x in wide if "kind" in content.decode(x, "ignore").lower())
    encoding = next(fitting, "utf_8")
    whole = content.decode(encoding, "surrogateescape").rstrip("\x1a")
    delimiter, rows, texts = _table(whole.removeprefix(form.BOM))
    top, headings = _header(rows)
    at = {name: headings.index(name) for name in headings}
    kinds = {number: _key(cells[at["kind"]]) for number, cells in rows.items()}

    def values(*wanted: str) -> dict[int, str]:
        return {k: _legible(rows[k][at["value"]]) for k in rows if kinds[k] in wanted}

    readings = values(*KINDS)
    usual = "," if delimiter == ";" else "."
    marks = numerals.accepted_marks(values(*SETTINGS).values(), readings.values(), usual)
    # First, since another version may have other kinds of line.
    versions = values("version")
    version = max((_version(x, marks, k) for k, x in versions.items()), default=1)
    if version > 2 and STATUS not in at:
        raise ValueError(
            f"the column {STATUS} has gone, which says what readings are free: put it "
            "back, or change the version to 1 to have them all billed"
        )

    lines = {k: _line(k, rows[k], at, marks, version)._replace(text=texts[k]) for k in rows}
    lines[top] = Line(form.HEADER, text=texts[top])
    at_risk = numerals.at_risk([*values(*MODEL).values(), *readings.values()], marks[0])
    numerals.doubt_thousands(versions, values(*MODEL[:2]), values(*MODEL[2:]), readings)
    start = [Line(form.NOTE, text=form.BOM)] if whole.startswith(form.BOM) else []
    experiment = _experiment(lines, rows, at)
    sheet = Sheet(experiment, headings, start, delimiter, marks[0], encoding)
    sheet.version = version if STATUS in at else 1  # so that the column is added again
    sheet.lines += lines.values()
    sheet.newline = texts[1][len(texts[1].rstrip("\r\n")) :]
    # Without its fraction, nothing would make us doubt a 4.125 that came back as 4125.
    sheet.fraction = f"{marks[0]}0000" if at_risk else min(versions.values())[1:]
    for line in sheet.lines:
        if line.place[0] in NAMES and line.place[0] in at:
            sheet.name_cells[line.place] = sheet.cells(line)[at[line.place[0]]]
    return sheet


def check_length(lines: int = 0, size: int = 0) -> None:
    """Refuse a file that is past the limits."""
    if lines > MAX_LINES:
        raise ValueError(f"there are too many lines for a file: the limit is {MAX_LINES:,}")
    formats.check_size(f"the file would have {size:,} bytes", size=size)


def _key(cell: str) -> str:
    return _legible(cell).lower()


@lru_cache(4096)  # kinds, numbers and names recur
def _legible(cell: str) -> str:
    """The cell as text. If it is no UTF-8, it is taken for Windows-1252."""
    if not cell.isascii() and re.search("[\udc80-\udcff]", cell):
        cell = cell.encode(errors="surrogateescape").decode("cp1252", "replace")
    return (cell if cell.isascii() else text.decode(cell.encode(), "utf_8")).strip()


def _table(content: str) -> tuple[str, Rows, dict[int, str]]:
    """The delimiter, and the cells and the text of each line."""
    check_length(int(content.count("\n") / 1.1))  # with room for blank lines and notes
    found = re.search(r'(?im)(?:^|\r|([,;\t|])) *"? *kind *"? *(?:([,;\t|])|\r|$)', content)
    if not found or "\0" in content:
        raise ValueError(NO_HEADER)
    delimiter = found[2] or found[1] or ","
    pieces = io.StringIO(content, newline="").readlines()
    reader = csv.reader(pieces, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = {}
    texts = {}
    number = 1
    try:
        for cells in reader:
            texts[number] = "".join(pieces[number - 1 : reader.line_num])
            rows[number] = cells
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {number} has a stray or unclosed quotation mark") from None
    if texts[1].lstrip('"').startswith("sep="):
        rows[1] = []
    return delimiter, rows, texts


def _header(rows: Rows) -> tuple[int, list[str]]:
    """The header's number, wherever a sort has put it, and its headings. Pads the rows."""
    tried = ((k, [_key(x).replace(" ", "_") for x in cells]) for k, cells in rows.items())
    top, headings = next((x for x in tried if set(NEEDED) <= set(x[1])), (0, []))
    if not top:
        raise ValueError(NO_HEADER)
    after = headings.index("value") + 1
    width = max(map(len, rows.values()))
    for number, cells in rows.items():
        too_long = len(cells) > len(headings)
        if too_long and re.fullmatch(r"\d+(e[-+]?\d+)?", _key(cells[after])):
            raise ValueError(
                f"line {number} has more cells than the header. If its value has a decimal "
                "comma, write a point."
            )
        cells += [""] * (width - len(cells))
    return top, headings + [""] * (width - len(headings))


def _version(cell: str, marks: str, number: int) -> int:
    if re.fullmatch(r"[1-9]0\W?000", cell):
        raise ValueError(
            f"line {number}: the version, {cell[0]}.0000, has become {cell}. A spreadsheet "
            "has taken decimal marks for thousands separators, and may have changed any "
            "value. Go back to the file as it was, and import it in the file's own locale."
        )
    if (version := numerals.read(cell, marks, number)) not in range(1, VERSION + 1):
        raise ValueError(
            f"line {number}: this nclib reads the format up to version {VERSION}, "
            f"not {cell}. Install a later release."
        )
    return int(version)


def _line(number: int, cells: list[str], at: Columns, marks: str, version: int) -> Line:
    kind, row, column, value = (_key(cells[at[name]]) for name in NEEDED)
    if kind not in KINDS + SETTINGS + NAMES:
        if not (row or column or value) or (kind, row, column, value) == NEEDED:
            return Line(form.NOTE)
        raise ValueError(
            f"line {number}: the kind is {kind!r:.40}, where a reading has "
            f"{ENTRY!r} or {COLUMN!r}"
        )

    def index(axis: str, cell: str) -> int:
        if kind not in (*KINDS, f"{axis}_name"):
            return -1
        if not (whole := re.fullmatch(r"0*([1-9][0-9]{0,17})(?:[.,]0{1,2})?", cell)):
            raise ValueError(
                f"line {number}: the {axis} is {cell!r:.40}: it must be a whole number, "
                "counted from 1"
            )
        return int(whole[1]) - 1

    said: Value = None
    words = cells[at[STATUS]].split() if STATUS in at and kind in KINDS else []
    remarks = tuple(x.lower() if x.lower() in form.REMARKS else x for x in words)
    if value == form.SKIP and kind in KINDS:
        said = FAILED if form.PAID in remarks and version > 1 else SKIPPED
    elif value not in EMPTY:
        read = numerals.read(value, marks, number)
        said = Free(read) if form.FREE in remarks and version > 1 else read
    return Line((kind, index("row", row), index("column", column)), said, remarks)


def _experiment(lines: Lines, rows: Rows, at: Columns) -> Experiment:
    """The shape, the model and the names, which every line must agree with."""
    settings: dict[str, Any] = {}
    for number, ((kind, _, _), value, *_) in lines.items():
        if kind in SETTINGS and settings.setdefault(kind, value) != value:
            raise ValueError(f"line {number}: {kind} has another value further up")
    if absent := [name for name in SETTINGS if settings.get(name) is None]:
        raise ValueError(f"no line of kind {absent[0]!r} has a value: put it back")
    sizes = (settings[name] for name in ("rows", "columns"))
    m, n = (validate.integer("shape", x if x % 1 else int(x), 1) for x in sizes)
    row_names = _names("row", m, lines, rows, at)
    column_names = _names("column", n, lines, rows, at)
    model = TwoCostModel(*(settings[name] for name in MODEL))
    return Experiment((m, n), model, row_names, column_names)


def _names(axis: str, size: int, lines: Lines, rows: Rows, at: Columns) -> list[str] | None:
    """The names of the rows or columns. Each line's number and name must fit them."""
    heading, side = f"{axis}_name", 1 if axis == "row" else 2
    used = {k: int(x.place[side]) for k, x in lines.items() if x.place[side] != -1}
    cells = {k: _legible(rows[k][at[heading]]) if heading in at else "" for k in used}
    said = {k: cell.removeprefix(form.TEXT_MARK) for k, cell in cells.items()}
    listed = {used[k]: labels.safe(said[k]) for k in used if lines[k].place[0] == heading}
    for number, k in used.items():
        if k >= size:
            raise ValueError(f"line {number}: {axis} {k + 1} is past the last, {size}")
        if said[number] and not labels.alike(said[number], listed.get(k, said[number])):
            owners = [x for x in listed if labels.alike(said[number], listed[x])]
            either = f"the {axis} to {owners[0] + 1}, or " if owners else ""
            raise ValueError(
                f"line {number}: {axis} {k + 1} is {listed[k]!r:.40}, but the line says "
                f"{said[number]!r:.40}. Change {either}the name to {listed[k]!r:.40}."
            )
    return [listed.get(k, "") for k in range(size)] if listed and heading in at else None
