"""The folder of marks: the table, the letters, and a record from which marking resumes."""

import json
from pathlib import Path
from typing import NamedTuple

from ncbook import BuildError
from ncbook.course.assignment import Assignment, require_new
from ncbook.course.table import Rows, Table
from nclib.storage import checksum, digest, write_whole

RECORD = ".progress.json"
VERSION = 1
ELSEWHERE = "name a new folder with --out"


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
        self.out, self.wanted = out, wanted
        self.table = Table(out / "marks.csv", assignment)
        self.marked: dict[str, Marks] = {}
        self._purpose = {
            "assignment": digest(json.dumps(assignment[:3])),
            "returned": str(returned.resolve()),
        }
        self._written: set[str] = set()  # checksums
        self._rows: Rows = {}  # the marker's cells in the table, as it last wrote them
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
        self._require_own([self.table.path, *map(self._letter, wanted | earlier)])
        self.table.read(self._rows, [*wanted, *earlier])
        self.marked = {s: r for s, r in earlier.items() if r.fingerprint == wanted.get(s)}
        for student in earlier.keys() - self.marked.keys():
            self._letter(student).unlink(missing_ok=True)
        self._save(list(self.marked))

    def add(self, student: str, result: Marks) -> None:
        """Write at once, so that an interruption loses nothing."""
        self.marked[student] = result
        self._save([student])

    def doubts(self) -> list[str]:
        """What the teacher should know of their own entries in the table."""
        return list(self.table.doubts(self._rows, list(self.wanted)))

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
            self._rows = dict(record.get("rows", {}))
            return {student: Marks(**x) for student, x in record["marked"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise BuildError(f"{path} is damaged: {ELSEWHERE}") from None

    def _save(self, students: list[str]) -> None:
        files = {
            self._letter(student): self.marked[student].letter.encode(errors="replace")
            for student in students
        }
        self.table.read(self._rows, [*self.wanted, *self._rows])  # as it is by now
        self._rows = {
            student: self.table.row(student, marks.points, marks.notes)
            for student, marks in self.marked.items()
        }
        table = self.table.content(self._rows, list(self.wanted))
        if self.table.shared and (self.out / RECORD).exists():
            # Were it left behind the record, its old marks would pass for the teacher's.
            write_whole(self.table.path, table)
        else:
            files[self.table.path] = table
        # The record goes before the files that can be written again from it.
        self._written |= {checksum(content).hex() for content in files.values()}
        record = {"version": VERSION, **self._purpose, "written": sorted(self._written)}
        record["marked"] = {student: x._asdict() for student, x in self.marked.items()}
        record["rows"] = self._rows
        write_whole(self.out / RECORD, json.dumps(record, indent=1).encode())
        self._require_own(list(files))
        for path, content in files.items():
            write_whole(path, content)

    def _require_own(self, paths: list[Path]) -> None:
        for path in paths:
            if path == self.table.path and self.table.shared:
                continue
            if path.exists() and checksum(path.read_bytes()).hex() not in self._written:
                raise BuildError(
                    f"{path} has been edited, and is left as it is: rename it, and run "
                    f"this again, or {ELSEWHERE}"
                )

    def _letter(self, student: str) -> Path:
        return self.out / "feedback" / f"{student}.txt"
