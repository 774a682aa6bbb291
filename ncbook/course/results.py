"""The folder of marks: the table, the letters, and a record from which marking resumes."""

import csv
import io
import json
import re
from pathlib import Path
from typing import NamedTuple

from ncbook import BuildError
from ncbook.course.assignment import Assignment, require_new
from nclib.storage import checksum, digest, write_whole

RECORD = ".progress.json"
VERSION = 1
ELSEWHERE = "name a new folder with --out"
MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|"
    "sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
# What a spreadsheet could turn into a number, a date, a time or a truth value.
CONVERTED = re.compile(
    rf"(?i)true|false|(?=.*\d)(?:[\d\s.,:/%$£€()+-]|(?<=\d)[et](?=[\d+-])|[ap]m|{MONTH})+"
)


class Marks(NamedTuple):
    """One student's marks. ``fingerprint`` stands for what they came from."""

    fingerprint: str
    points: list[int]
    notes: list[str]
    letter: str


class MarkBook:
    """What is in ``out``. It replaces only files that it wrote, and that are unedited.

    ``wanted`` has the fingerprint of each student in ``returned``, in the table's order.
    """

    def __init__(
        self, out: Path, assignment: Assignment, returned: Path, wanted: dict[str, str]
    ):
        self.out, self.tasks, self.wanted = out, assignment.tasks, wanted
        self.marked: dict[str, Marks] = {}
        self._purpose = {
            "assignment": digest(json.dumps(assignment)),
            "returned": str(returned.resolve()),
        }
        self._written: set[str] = set()  # checksums
        if not (out / RECORD).is_file():
            require_new(out)
            return
        earlier = self._read()
        for student, result in earlier.items():
            if student not in wanted and any(result.points):
                raise BuildError(
                    f"{out} is in use: it has marks for {student!r}, who is no longer in "
                    f"{returned}. Put their work back, or {ELSEWHERE}"
                )
        self._require_own([out / "marks.csv", *map(self._letter, wanted | earlier)])
        self.marked = {s: r for s, r in earlier.items() if r.fingerprint == wanted.get(s)}
        for student in earlier.keys() - self.marked.keys():
            self._letter(student).unlink(missing_ok=True)
        self._save(list(self.marked))

    def add(self, student: str, result: Marks) -> None:
        """Write at once, so that an interruption loses nothing."""
        self.marked[student] = result
        self._save([student])

    def _read(self) -> dict[str, Marks]:
        path = self.out / RECORD
        try:
            record = json.loads(path.read_bytes())
            if record["version"] > VERSION:
                raise BuildError(f"{path} was written by a later nclib: {ELSEWHERE}")
            if any(record[key] != value for key, value in self._purpose.items()):
                raise BuildError(
                    f"{self.out} is in use for another class or assignment, and is left "
                    f"as it is: {ELSEWHERE}"
                )
            self._written = set(record["written"])
            return {student: Marks(**x) for student, x in record["marked"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise BuildError(f"{path} is damaged: {ELSEWHERE}") from None

    def _save(self, students: list[str]) -> None:
        files = {
            self._letter(student): self.marked[student].letter.encode(errors="replace")
            for student in students
        }
        files[self.out / "marks.csv"] = self._table().encode("utf-8-sig", "replace")
        # The record goes first: the other files can be written again from it.
        self._written |= {checksum(content).hex() for content in files.values()}
        record = {"version": VERSION, **self._purpose, "written": sorted(self._written)}
        record["marked"] = {student: x._asdict() for student, x in self.marked.items()}
        write_whole(self.out / RECORD, json.dumps(record, indent=1).encode())
        self._require_own(list(files))
        for path, content in files.items():
            write_whole(path, content)

    def _require_own(self, paths: list[Path]) -> None:
        for path in paths:
            if path.exists() and checksum(path.read_bytes()).hex() not in self._written:
                raise BuildError(
                    f"{path} has been edited, and is left as it is: rename it, and run "
                    f"this again, or {ELSEWHERE}"
                )

    def _letter(self, student: str) -> Path:
        return self.out / "feedback" / f"{student}.txt"

    def _table(self) -> str:
        table = csv.writer(text := io.StringIO())
        numbers = [task.number for task in self.tasks]
        table.writerow(["student", *numbers, "total", "out of", "notes"])
        for student in filter(self.marked.__contains__, self.wanted):
            _, points, notes, _ = self.marked[student]
            total = [sum(points), len(points)]
            table.writerow([as_text(student), *points, *total, " ".join(notes)])
        return text.getvalue()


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
