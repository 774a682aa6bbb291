"""The measurements file: one table, in which no line's meaning depends on its place.

The version, the shape, the model and the names are lines like the readings, so that a
spreadsheet may sort them, and write their numbers in its own way. This module translates
between that text and a record's contents; ``docs/measuring.md`` states the format.
"""

import csv
import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nclib import validate
from nclib.beyond.records import names, numerals
from nclib.beyond.records.readings import (
    FAILED,
    SKIPPED,
    Batch,
    Contents,
    Experiment,
    Place,
)
from nclib.beyond.tables import formats, text
from nclib.model import COLUMN, ENTRY, KINDS, TwoCostModel

# A file has the lowest version that holds it: 2 adds the column STATUS, and 3 the remark
# FREE, which a reader of version 2 would bill, and erase.
VERSION = 3
MAX_LINES = 2_000_000
NEEDED = ("kind", "row", "column", "value")
MODEL = tuple(field.name for field in fields(TwoCostModel))
SETTINGS = ("version", "rows", "columns", *MODEL)
NAMES = ("row_name", "column_name")
EMPTY = ("", "na", "n/a", "#n/a", "nan")
SKIP = "skip"  # as a value: the cell cannot be measured
TEXT_MARK = "'"  # before a name, lest a spreadsheet make a date, number or formula of it
# An instrument's remarks: this skip was paid for; this line answers an empty one.
STATUS, PAID, ORDERED = "nclib_status", "paid", "ordered"
FREE = "free"  # a remark: this reading was there before the budget


class Free(NamedTuple):
    """A value that is not billed. It equals no billed value, so a merge keeps both."""

    number: float

    def __str__(self) -> str:
        return str(self.number)


Value = float | Free | str | None  # a number, SKIPPED, FAILED, or None while it is waiting


class Line(NamedTuple):
    """What a line says (rows and columns from 0, or -1), and its cells as they stand."""

    place: Place
    value: Value
    cells: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sheet:
    """A file's lines, and its way of writing them."""

    experiment: Experiment
    header: tuple[str, ...]
    lines: list[Line]
    delimiter: str = ","
    decimal: str = "."
    version: int = 1

    @cached_property
    def headings(self) -> list[str]:
        return [_heading(cell) for cell in self.header]

    def readings(self) -> list[Line]:
        """The lines that have a reading or a gap."""
        return [x for x in self.lines if x.place[0] in KINDS and x.value is not None]

    def waiting(self) -> Counter[Place]:
        """The places of the empty lines."""
        return Counter(
            x.place for x in self.lines if x.place[0] in KINDS and x.value is None
        )

    def has_notes(self, line: Line) -> bool:
        """Whether anything is written in a column that somebody has added."""
        cells = zip(self.headings, line.cells)
        return any(x.strip() for heading, x in cells if heading not in NEEDED + NAMES)

    def contents(self) -> Contents:
        """What the file says."""
        groups = defaultdict(list)
        for (kind, i, j), value, _ in self.readings():
            gap = value if isinstance(value, str) else ""
            number = value.number if isinstance(value, Free) else np.nan if gap else value
            groups[kind, gap, isinstance(value, Free)].append((i, j, number))
        log = []
        for kind, gap, free in sorted(groups, key=lambda key: KINDS.index(key[0])):
            rows, columns, values = map(np.array, zip(*groups[kind, gap, free]))
            log.append(Batch(kind, rows, columns, values, gap, free))
        return Contents(self.experiment, log, self.waiting())

    def cells(self, line: Line, answers: bool = False) -> list[str]:
        """The cells to write for a line, which perhaps ``answers`` an empty one.

        A line that came from the file keeps its other cells, but its value is spelt anew.
        """
        (kind, i, j), value, old = line
        said, remarks = {}, [PAID] * (value == FAILED) + [ORDERED] * answers
        if isinstance(value, Free):
            value, remarks = value.number, [FREE]
        if not old:
            said["kind"] = kind
            for axis, k, known in zip(("row", "column"), (i, j), self.experiment[2:]):
                if k >= 0:
                    said[axis] = str(k + 1)
                    said[f"{axis}_name"] = TEXT_MARK + names.safe(known[k]) if known else ""
        if kind == "version":  # with a fraction, which gives away a misread decimal mark
            said["value"] = f"{self.version}{self.decimal}0000"
        elif isinstance(value, str):
            said["value"] = SKIP
        elif value is not None and (kind in KINDS + MODEL or not old):
            said["value"] = numerals.spell(value, self.decimal)
        if self.version > 1 and kind in KINDS:
            said[STATUS] = " ".join(remarks)
        kept = [*old, *[""] * (len(self.header) - len(old))]
        return [said.pop(heading, cell) for heading, cell in zip(self.headings, kept)]

    def encode(self, rows: Iterable[Iterable[str]]) -> bytes:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=self.delimiter).writerows(rows)
        return buffer.getvalue().encode()

    def to_bytes(self) -> bytes:
        """The whole file. Excel needs a mark at its start to see that it is UTF-8."""
        content = self.encode([self.header, *map(self.cells, self.lines)])
        return content if content.isascii() else "\ufeff".encode() + content


def parse(content: bytes) -> Sheet:
    """Read a file of any version. A bad line is reported by its number."""
    if content.startswith(formats.WORKBOOKS):
        raise ValueError("this is a workbook: in the spreadsheet, save it as CSV")
    header, delimiter, rows = _table(text.decode(content))
    at = {name: k for k, name in reversed(list(enumerate(map(_heading, header))))}
    kinds = [_key(cells[at["kind"]]) for _, cells in rows]

    def values(*wanted: str) -> dict[int, str]:
        chosen = (row for row, kind in zip(rows, kinds) if kind in wanted)
        return {number: cells[at["value"]].strip() for number, cells in chosen}

    readings, usual = values(*KINDS), "," if delimiter == ";" else "."
    marks = numerals.accepted_marks(values(*SETTINGS).values(), readings.values(), usual)
    # First, since another version may have other kinds of line.
    version = max((_version(x, marks, k) for k, x in values("version").items()), default=1)
    if version == 1:
        at.pop(STATUS, None)
    elif version > 2 and STATUS not in at:
        raise ValueError(
            f"the column {STATUS} has gone, which says what readings are {FREE}: put it "
            "back, or change the version to 1 to have them all billed"
        )

    lines = {number: _line(number, cells, at, marks) for number, cells in rows}
    numerals.doubt_thousands(values(*MODEL[:2]), values(*MODEL[2:]), readings)
    experiment = _experiment(lines, at)
    return Sheet(
        experiment, tuple(header), _answered(lines, at), delimiter, marks[0], version
    )


def _key(cell: str) -> str:
    return cell.strip().lower()


def _heading(cell: str) -> str:
    return _key(cell).replace(" ", "_")


def _table(content: str) -> tuple[list[str], str, list[tuple[int, list[str]]]]:
    """The header, wherever a sort has put it, the delimiter, and the numbered lines."""
    if content.count("\n") > 1.1 * MAX_LINES:
        raise ValueError(f"the limit is {MAX_LINES:,} lines")
    found = re.search(r'(?im)(?:^|([,;\t|])) *"? *kind *"? *([,;\t|]|$)', content)
    delimiter = found and (found[2] or found[1]) or ","
    reader = csv.reader(
        io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    header: list[str] = []
    rows, number = [], 1
    try:
        for cells in reader:
            if not header and set(NEEDED) <= set(map(_heading, cells)):
                header = cells
            elif "".join(cells).strip() and not (
                number == 1 and cells[0].startswith("sep=")
            ):
                rows.append((number, cells))
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {number} has a stray or unclosed quotation mark") from None
    if not header:
        raise ValueError(
            "this is not a measurements file: no line has the headings " + ", ".join(NEEDED)
        )
    after = list(map(_heading, header)).index("value") + 1
    for number, cells in rows:
        if len(cells) > len(header) and re.fullmatch(
            r"\d+(e[-+]?\d+)?", _key(cells[after])
        ):
            raise ValueError(
                f"line {number} has more cells than the header. If its value has a decimal "
                "comma, write a point."
            )
    width = max(len(cells) for _, cells in [(0, header), *rows])
    for cells in header, *(cells for _, cells in rows):
        cells += [""] * (width - len(cells))
    return header, delimiter, [row for row in rows if row[1] != header]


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


def _line(number: int, cells: list[str], at: dict[str, int], marks: str) -> Line:
    kind, row, column, value = (_key(cells[at[name]]) for name in NEEDED)
    if kind not in KINDS + SETTINGS + NAMES:
        if not (row or column or value):  # a title or a note
            return Line(("", -1, -1), None, tuple(cells))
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
    remarks = _key(cells[at[STATUS]]).split() if STATUS in at else []
    if value == SKIP and kind in KINDS:
        said = FAILED if PAID in remarks else SKIPPED
    elif value not in EMPTY:
        read = numerals.read(value, marks, number)
        said = Free(read) if FREE in remarks and kind in KINDS else read
    return Line((kind, index("row", row), index("column", column)), said, tuple(cells))


def _experiment(lines: dict[int, Line], at: dict[str, int]) -> Experiment:
    """The shape, the model and the names, which every line must agree with."""
    settings: dict[str, Any] = {}
    for number, ((kind, _, _), value, _) in lines.items():
        if kind in SETTINGS and settings.setdefault(kind, value) != value:
            raise ValueError(f"line {number}: {kind} has another value further up")
    if absent := [name for name in SETTINGS if settings.get(name) is None]:
        raise ValueError(
            f"there is no line of kind {absent[0]!r} with a value: put it back"
        )
    m, n = (
        validate.integer("shape", int(x) if x.is_integer() else x, 1)
        for x in (settings["rows"], settings["columns"])
    )
    found = []
    for axis, size, side in ("row", m, 1), ("column", n, 2):
        listed, used, heading = {}, [], f"{axis}_name"
        for number, (place, _, cells) in lines.items():
            kind, k = place[0], int(place[side])
            if k >= size:
                raise ValueError(f"line {number}: {axis} {k + 1} is past the last, {size}")
            if k >= 0 and heading in at:
                name = cells[at[heading]].strip().removeprefix(TEXT_MARK)
                if kind == heading:
                    listed[k] = name
                elif name:
                    used.append((number, k, name))
        found.append([listed.get(k, "") for k in range(size)] if listed else None)
        names.check(axis, listed, used)
    return Experiment((m, n), TwoCostModel(*(settings[name] for name in MODEL)), *found)


def _answered(lines: dict[int, Line], at: dict[str, int]) -> list[Line]:
    """The lines, with an instrument's answers moved into the empty lines they answer."""
    if STATUS in at:
        empty = defaultdict(list)
        for number, line in lines.items():
            if line.value is None:
                empty[line.place].append(number)
        for number, (place, value, cells) in list(lines.items()):
            if value is not None and ORDERED in cells[at[STATUS]].split() and empty[place]:
                first = empty[place].pop(0)
                notes = tuple(a or b for a, b in zip(lines[first].cells, cells))
                lines[first] = Line(place, value, notes)
                del lines[number]
    return list(lines.values())
