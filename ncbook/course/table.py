"""``marks.csv``: a row for each student. The teacher fills in its pencil columns."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from ncbook import BuildError
from ncbook.course.assignment import Assignment
from nclib.beyond.tables.text import decode

Rows = dict[str, dict[str, str]]  # by student, then by column
MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    "sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
# What a spreadsheet could turn into a number, a date, a time or a truth value.
CONVERTED = re.compile(
    rf"(?i)true|false|(?=.*\d)(?:[\d\s.,:/%$£€()+-]|(?<=\d)[et](?=[\d+-])|[ap]m|{MONTH})+"
)


class Table:
    """The table at ``path``. With pencil exercises, what the teacher enters in it stays.

    A cell is the teacher's if it is not empty, and differs from what the marker last put
    there. That covers a pencil mark, a corrected mark, and a new row or column alike.
    """

    def __init__(self, path: Path, assignment: Assignment):
        self.path, self.shared = path, bool(assignment.pencil)
        self.delimiter = ","
        self.entered: Rows = {}
        self._titles: list[list[str]] = []  # lines that were put above the headings
        self._spelt: dict[str, str] = {}  # each name, as it stands in the file
        # Beside a word, 3.1 is not taken for a date when a spreadsheet saves the table.
        kinds = [" (pencil)", " (keyboard)" if self.shared else ""]
        names = {
            task: task.number + kinds[bool(task.function)] for task in assignment.tasks
        }
        self.checked = [names[task] for task in assignment.keyboard]
        self.exercises = list(names.values())
        self.columns = [*self.exercises, "total", "out of", "notes"]
        self.columns += ["remarks"] * self.shared

    def read(self, ours: Rows, students: list[str]) -> None:
        """Find what the teacher has entered, given what was last ``ours``."""
        self.entered = {}
        if not (self.shared and self.path.exists()):
            return
        known = {_plain(x): name for name in students for x in (as_text(name), name)}
        known |= {name: name for name in students}  # two may differ by a space alone
        for place, (written, row) in enumerate(self._rows()):
            name = known.get(written) or known.get(_plain(written), written)
            name = name if name.strip() else f"\0{place}"  # such as a row of means
            if name in self.entered:
                raise self._refusal(f"has two rows for {name!r}: join them")
            self._spelt[name] = written
            before = ours.get(name, {})
            self.entered[name] = {
                column: text
                for column, text in row.items()
                if text.strip() and not _same(text, before.get(column, ""))
            }
        self.entered = {name: row for name, row in self.entered.items() if row}

    def row(self, student: str, points: list[int], notes: list[str]) -> dict[str, str]:
        """The marker's cells. The total includes the numbers that the teacher entered."""
        row = dict(zip(self.checked, map(str, points)))
        shown = row | self.entered.get(student, {})
        marks = [shown.get(column, "") for column in self.exercises]
        total = f"{sum(_number(mark) or 0 for mark in marks):.10g}"
        if any("," in mark for mark in marks if _number(mark)):
            total = total.replace(".", ",")
        return row | {"total": total, "out of": str(len(marks)), "notes": " ".join(notes)}

    def content(self, ours: Rows, students: list[str]) -> bytes:
        """The file: ``ours``, under whatever was entered."""
        table = csv.writer(text := io.StringIO(), delimiter=self.delimiter)
        table.writerows(self._titles)
        table.writerow(["student", *(_heading(column) for column in self.columns)])
        for name in dict.fromkeys([*students, *self.entered]):
            if row := ours.get(name, {}) | self.entered.get(name, {}):
                written = as_text(name) if name in students else self._spelt[name]
                table.writerow([written, *(row.get(column, "") for column in self.columns)])
        return text.getvalue().encode("utf-8-sig", "replace")

    def doubts(self, ours: Rows, students: list[str]) -> Iterator[str]:
        """Words for each entry that replaces a computed one, or that may be a slip."""
        for name, row in self.entered.items():
            if name not in students and not name.startswith("\0"):
                yield f"Your row for {name!r} is kept, but matches no student's work."
            for column, text in row.items() if name in ours else []:
                entry = f"Your {text} for {name!r} under {column}"
                if column in self.exercises and (mark := _number(text)) is None:
                    yield f"{entry} is no number, and counts 0."
                elif column in self.exercises and not 0 <= (mark or 0) <= 1:
                    yield f"{entry} counts in full, though the exercise is out of 1."
                elif column in [*self.checked, "total"] and not _same(
                    text, ours[name][column]
                ):
                    computed = ours[name][column]
                    yield f"{entry} is kept, in place of {computed}. Empty it to undo that."

    def _lines(self) -> list[list[str]]:
        """The lines from the headings down, however a spreadsheet has saved them."""
        try:
            text = decode(self.path.read_bytes())
            for self.delimiter in ",;\t":
                lines = list(csv.reader(io.StringIO(text), delimiter=self.delimiter))
                for k, line in enumerate(lines):
                    if "student" in (cell.strip().lower() for cell in line):
                        self._titles = lines[:k]
                        return [line for line in lines[k:] if any(map(str.strip, line))]
        except (ValueError, csv.Error):
            raise self._refusal("is not text: save it as CSV") from None
        raise self._refusal("has lost the heading 'student': put it back")

    def _rows(self) -> list[tuple[str, dict[str, str]]]:
        """Each name and its cells. The columns become the file's, in the file's order."""
        lines = self._lines()
        known = {column.lower(): column for column in ["student", *self.columns]}
        header = [known.get(name.strip().lower(), name) for name in lines[0]]
        header += [""] * (max(map(len, lines)) - len(header))
        if lost := [column for column in self.exercises if column not in header]:
            raise self._refusal(f"has lost the heading {lost[0]!r}: put it back")
        used = {k for line in lines for k, cell in enumerate(line) if cell.strip()}
        # A column with no heading, or with another's, is known by its place.
        header = [
            name if name and header.index(name) == k else f"{name}\0{k}"
            for k, name in enumerate(header)
        ]
        theirs = [name for k, name in enumerate(header) if k in used and name != "student"]
        own = [name for name in self.columns if "\0" not in name and name not in theirs]
        self.columns = theirs + own
        rows = [dict(zip(header, line)) for line in lines[1:]]
        return [(row.pop("student", ""), row) for row in rows]

    def _refusal(self, words: str) -> BuildError:
        return BuildError(f"{self.path} {words}, and run this again. It is left as it is.")


def as_text(name: str) -> str:
    """A name in a form that a spreadsheet will neither evaluate nor convert.

    Examples
    --------
    >>> print(*map(as_text, ["Ann", "429", "00429", "MAR1", "=1+1"]))
    Ann 429 ="00429" ="MAR1" '=1+1
    """
    if name.lstrip().startswith(("=", "+", "-", "@", "'")):
        return f"'{name}"
    if CONVERTED.fullmatch(name) and not re.fullmatch(r"[1-9][0-9]{0,10}", name):
        return f'="{name}"'
    return name


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


def _heading(column: str) -> str:
    return column.partition("\0")[0]


def _number(text: str) -> float | None:
    is_number = re.fullmatch(r"\s*[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d\d?)?\s*", text)
    return float(text.replace(",", ".")) if is_number else None


def _same(text: str, other: str) -> bool:
    return text == other or (_number(text) is not None and _number(text) == _number(other))
