"""The lines of a measurements file, and the changes that a save may make to them.

Every line keeps its text, which encodes to the bytes that it was read from. A save adds
lines, and sets single cells: an empty value, a remark, the version, or a new heading.
"""

import re
from collections import Counter, defaultdict
from dataclasses import astuple, dataclass, field, fields, replace
from typing import NamedTuple

from nclib.beyond import labels
from nclib.beyond.records import numerals
from nclib.beyond.records.readings import FAILED, Experiment, Free, Place, Reading, Value
from nclib.model import KINDS, TwoCostModel

NEEDED = ("kind", "row", "column", "value")
MODEL = tuple(setting.name for setting in fields(TwoCostModel))
SETTINGS = ("version", "rows", "columns", *MODEL)
NAMES = ("row_name", "column_name")
HEADER, NOTE = ("header", -1, -1), ("note", -1, -1)  # the places of other lines
SKIP = "skip"  # as a value: the cell cannot be measured
TEXT_MARK = "'"  # before a name, lest a spreadsheet make a date, number or formula of it
BOM = "\ufeff"
STATUS = "nclib_status"
# Its remarks: this skip was paid for; this line answers an empty one; this is not billed.
PAID, ORDERED, FREE = REMARKS = "paid", "ordered", "free"


class Line(NamedTuple):
    """What a line says (rows and columns from 0, or -1), and its text with its ending."""

    place: Place
    value: Value = None
    remarks: tuple[str, ...] = ()  # the words under STATUS, also a person's
    text: str = ""

    def remarked(self, answers: bool = False) -> "Line":
        """The line with the remarks that its value needs. It ``answers`` an empty one."""
        needed = self.value == FAILED, answers, isinstance(self.value, Free)
        ours = [remark for remark, due in zip(REMARKS, needed) if due]
        theirs = [word for word in self.remarks if word not in REMARKS]
        return Line(self.place, self.value, (*ours, *theirs), self.text)


def lines_for(readings: Counter[Reading], waiting: Counter[Place]) -> list[Line]:
    """A line for each reading. Those that answer a ``waiting`` one say so."""
    answered: Counter[Place] = Counter()
    lines = []
    for place, value in readings.elements():
        answers = answered[place] < waiting[place] and not isinstance(value, Free)
        answered[place] += answers
        lines.append(Line(place, value).remarked(answers))
    return lines


def version_for(lines: list[Line], hurried: bool) -> int:
    versions = {PAID: 2, ORDERED: 2 if hurried else 1, FREE: 3}
    return max((versions[x] for line in lines for x in line.remarks), default=1)


@dataclass
class Sheet:
    """A file's lines, and its way of writing them."""

    experiment: Experiment
    headings: list[str]
    lines: list[Line]
    delimiter: str = ","
    decimal: str = "."
    encoding: str = "utf_8"
    version: int = 1
    newline: str = "\r\n"
    name_cells: dict[Place, str] = field(default_factory=dict)  # in the file's own bytes
    fraction: str = ".0000"  # of the version, which gives away a misread decimal mark

    @classmethod
    def start(cls, experiment: Experiment) -> "Sheet":
        """A new file, with the settings and the names."""
        named = [kind for kind, known in zip(NAMES, experiment[2:]) if known]
        headings = ["kind", "row", "column", *named, "value"]
        sheet = cls(experiment, headings, [Line(HEADER, text=",".join(headings))])
        numbers = 1, *experiment.shape, *astuple(experiment.model)
        sheet.extend([Line((kind, -1, -1), x) for kind, x in zip(SETTINGS, numbers)])
        sheet.add_names(experiment)
        return sheet

    def copy(self) -> "Sheet":
        return replace(self, lines=[*self.lines], name_cells={**self.name_cells})

    def readings(self) -> Counter[Reading]:
        """The readings, the gaps, and the empty lines that no other line answers."""
        answered = set(self._answers().values())
        lines = (line for k, line in enumerate(self.lines) if k not in answered)
        return Counter(line[:2] for line in lines if line.place[0] in KINDS)

    def waiting(self) -> Counter[Place]:
        return Counter(place for place, x in self.readings().elements() if x is None)

    def values(self) -> list[Reading]:
        """The readings and the gaps, in the file's order."""
        return [x[:2] for x in self.lines if x.place[0] in KINDS and x.value is not None]

    def encode(self, lines: list[Line]) -> bytes:
        return "".join(x.text for x in lines).encode(self.encoding, "surrogateescape")

    def cells(self, line: Line) -> list[str]:
        """A line's cells as they stand, with their spaces and quotation marks."""
        mark = re.escape(self.delimiter)
        text = self.delimiter + line.text.rstrip("\r\n")
        cells = re.findall(rf'{mark}( *"(?:[^"]|"")*"|[^{mark}]*)', text)
        return cells + [""] * (len(self.headings) - len(cells))

    def spelt(self, line: Line) -> Line:
        """The line with its value and remarks in its text. A new one gets its place too."""
        kind, i, j = line.place
        said = {STATUS: self._quoted(" ".join(line.remarks))} if self.version > 1 else {}
        if isinstance(line.value, str):
            said["value"] = SKIP
        elif kind == "version":
            said["value"] = self._quoted(f"{self.version}{self.fraction}")
        elif line.value is not None:
            number = line.value.number if isinstance(line.value, Free) else line.value
            said["value"] = self._quoted(numerals.spell(number, self.decimal))
        if not line.text:
            said["kind"] = kind
            said["row"] = str(i + 1 or "")
            said["column"] = str(j + 1 or "")
            said["row_name"] = self.name_cells.get(("row_name", i, -1), "")
            said["column_name"] = self.name_cells.get(("column_name", -1, j), "")
        return self._with_cells(line, said)

    def add(self, readings: Counter[Reading], hurried: bool) -> list[Line]:
        """Put readings in their empty lines, or else at the end. Returns their lines."""
        lines = lines_for(readings, self.waiting())
        if (version := version_for(lines, hurried)) > self.version:
            self._add_heading(STATUS)
            self.version = version
            self._settle()
        at = self.headings.index("value")
        spelling = f"{self.version}{self.fraction}"
        for k, line in enumerate(self.lines):
            if line.place[0] == "version" and spelling not in self.cells(line)[at]:
                self.lines[k] = self.spelt(line)
        self.extend(lines)
        if not (hurried and self.waiting()):
            self._settle()
        return lines

    def extend(self, lines: list[Line]) -> None:
        """Put new lines at the end."""
        last = self.lines[-1]
        if lines and not last.text.endswith(("\r", "\n")):
            self.lines[-1] = last._replace(text=last.text + self.newline)
        self.lines += map(self.spelt, lines)

    def add_names(self, experiment: Experiment) -> None:
        """Add the names of the rows, or of the columns, if the file has none."""
        kinds = {line.place[0] for line in self.lines}
        for kind, known in zip(NAMES, experiment[2:]):
            if not known or kind in kinds:
                continue
            self._add_heading(kind)
            if not "".join(known).isascii() and self.encode(self.lines).isascii():
                self.lines.insert(0, Line(NOTE, text=BOM))  # so that Excel sees UTF-8
            for k, name in enumerate(known):
                place = (kind, k, -1) if kind == "row_name" else (kind, -1, k)
                self.name_cells[place] = self._quoted(TEXT_MARK + labels.safe(name))
                self.extend([Line(place, k + 1)])
        self.experiment = experiment

    def _settle(self) -> None:
        """Move answers into their empty lines, and drop remarks that no longer hold.

        An answer on which somebody has written a note stays where it is.
        """
        answers = self._answers()
        moved = set()
        for k, line in enumerate(self.lines):
            if k in answers:
                cells = zip(self.headings, self.cells(line))
                notes = (x for name, x in cells if name not in (*NEEDED, *NAMES, STATUS))
                if not "".join(notes).strip(' "') and set(line.remarks) <= set(REMARKS):
                    filled = self.lines[answers[k]]._replace(value=line.value)
                    self.lines[answers[k]] = self.spelt(filled.remarked())
                    moved.add(k)
            elif self.version > 1 and {*line.remarks} - {*line.remarked().remarks}:
                self.lines[k] = self.spelt(line.remarked())
        self.lines = [line for k, line in enumerate(self.lines) if k not in moved]

    def _answers(self) -> dict[int, int]:
        """For each line that answers an empty one, where that one is."""
        empty = defaultdict(list)
        for k, line in enumerate(self.lines):
            if line.value is None and ORDERED not in line.remarks:
                empty[line.place].append(k)
        marked = ((k, x.place) for k, x in enumerate(self.lines) if ORDERED in x.remarks)
        return {k: empty[place].pop(0) for k, place in marked if empty[place]}

    def _add_heading(self, heading: str) -> None:
        if heading not in self.headings:
            self.headings = [*self.headings, heading]
            k = [line.place for line in self.lines].index(HEADER)
            self.lines[k] = self._with_cells(self.lines[k], {heading: heading})

    def _with_cells(self, line: Line, said: dict[str, str]) -> Line:
        cells = zip(self.headings, self.cells(line))
        text = self.delimiter.join(said.pop(heading, cell) for heading, cell in cells)
        ending = line.text[len(line.text.rstrip("\r\n")) :]
        return line._replace(text=text + (ending or self.newline))

    def _quoted(self, cell: str) -> str:
        plain = set(cell).isdisjoint('"\n' + self.delimiter)
        return cell if plain else '"' + cell.replace('"', '""') + '"'
