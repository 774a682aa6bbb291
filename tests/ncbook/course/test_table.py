"""The table of marks, when the teacher has written in it too."""

import csv
import io

import pytest

from ncbook import BuildError
from ncbook.cli import main
from ncbook.course import marking, results
from ncbook.course.assignment import read_assignment
from ncbook.course.notebook import PROMPT
from tests.support.handouts import files, save, table

PENCIL, KEYBOARD = "3.1 (pencil)", "3.3 (keyboard)"


class Class:
    """A marked sheet. No code is run: an answer is right unless it says "wrong"."""

    def __init__(self, folder, monkeypatch):
        self.hw, self.returned = folder / "hw", folder / "returned"
        self.out, self.path = self.hw / "marks", self.hw / "marks" / "marks.csv"
        self.meanwhile = lambda: None
        assert main(["assign", "3-4", str(self.hw), "--exercises", "3.1", "3.3"]) == 0
        monkeypatch.setattr(marking, "_mark", self._mark)
        for student in ("00429", "=cy", "Zoë"):
            self.hand_in(student, "right")
        self.mark()

    def _mark(self, submission, *_):
        self.meanwhile()
        right = b"wrong" not in submission.path.read_bytes()
        return {task.label: (right, "So.") for task in read_assignment(self.hw).tasks}, []

    def hand_in(self, student, text):
        save(self.returned / f"{student}.ipynb", [text])

    def mark(self):
        marking.mark_class(self.hw, self.returned, self.out)
        return table(self.out)

    def enter(self, entries, encoding="utf-8-sig", delimiter=",", order=list):
        """Save the table as a spreadsheet does, which writes ="00429" as 00429."""
        rows = {
            name.removeprefix('="').strip('"'): x for name, x in table(self.out).items()
        }
        for (name, column), text in entries.items():
            rows.setdefault(name, {})[column] = text
        columns = dict.fromkeys(["student", *(x for row in rows.values() for x in row)])
        writer = csv.DictWriter(text := io.StringIO(), order(columns), delimiter=delimiter)
        writer.writeheader()
        writer.writerows({"student": name} | rows[name] for name in order(rows))
        self.path.write_bytes(text.getvalue().encode(encoding))


@pytest.fixture
def group(tmp_path, monkeypatch):
    return Class(tmp_path, monkeypatch)


def column(rows, name):
    return [row[name] for row in rows.values()]


def test_the_pencil_column_starts_empty(group):
    assert table(group.out)["Zoë"] == {
        PENCIL: "",
        KEYBOARD: "1",
        "total": "1",
        "out of": "2",
        "notes": "",
        "remarks": "",
    }


@pytest.mark.parametrize("order", [list, lambda x: list(x)[::-1]], ids=["kept", "reversed"])
@pytest.mark.parametrize(
    "encoding, delimiter, half, total",
    [
        ("utf-8-sig", ",", "0.5", "0.5"),
        ("cp1252", ";", "0,5", "0,5"),
        ("utf-16", "\t", ".5", "0.5"),
    ],
)
def test_entries_survive_new_work(group, encoding, delimiter, half, total, order):
    entries = {("00429", PENCIL): "1", ("'=cy", PENCIL): "absent", ("Zoë", PENCIL): half}
    entries |= {("Zoë", "remarks"): "Très bien,\nbut late", ("00429", "group"): "B"}
    group.enter(entries, encoding, delimiter, order)
    group.hand_in("Zoë", "wrong")
    group.hand_in("di", "right")
    for _ in range(2):
        marking.mark_class(group.hw, group.returned, group.out)
        with group.path.open(encoding="utf-8-sig", newline="") as stream:
            rows = {x["student"]: x for x in csv.DictReader(stream, delimiter=delimiter)}
        assert list(rows) == ['="00429"', "'=cy", "Zoë", "di"]
        assert column(rows, PENCIL) == ["1", "absent", half, ""]
        assert column(rows, "total") == ["2", "1", total, "1"]
        assert column(rows, "group") == ["B", "", "", ""]
        assert rows["Zoë"]["remarks"] == "Très bien,\nbut late"


def test_a_pencil_mark_can_be_changed_and_taken_back(group):
    for mark, total in [("1", "2"), ("0", "1"), ("0.25", "1.25"), ("", "1")]:
        group.enter({("Zoë", PENCIL): mark})
        row = group.mark()["Zoë"]
        assert (row[PENCIL], row["total"]) == (mark, total)


def test_a_corrected_mark_stays_until_it_is_emptied(group, capsys):
    group.enter({("Zoë", KEYBOARD): "0", ("00429", "total"): "0.8", ("Di", PENCIL): "1"})
    for _ in range(2):
        rows, said = group.mark(), capsys.readouterr().out
        assert column(rows, "total") == ["0.8", "1", "0", ""] and rows["Di"][PENCIL] == "1"
        assert f"Your 0 for 'Zoë' under {KEYBOARD} is kept, in place of 1" in said
        assert "row for 'Di' is kept" in said
    group.enter({("Zoë", KEYBOARD): "", ("00429", "total"): ""})
    assert column(group.mark(), "total") == ["1", "1", "1", ""]


def test_an_interruption_loses_no_entry_and_leaves_no_stale_mark(group):
    def interrupt():
        raise KeyboardInterrupt

    group.enter({("Zoë", PENCIL): "1"})
    group.hand_in("Zoë", "wrong")
    group.meanwhile = interrupt
    with pytest.raises(KeyboardInterrupt):
        group.mark()
    assert list(table(group.out)["Zoë"].values())[:3] == ["1", "", ""]
    group.meanwhile = lambda: group.enter({("00429", PENCIL): "1"})  # saved during the run
    assert column(group.mark(), "total") == ["2", "1", "1"]


def test_a_locked_table_does_not_make_old_marks_the_teachers(group, monkeypatch):
    def locked(path, content, write=results.write_whole):
        if path == group.path:
            raise PermissionError(path)
        write(path, content)

    group.hand_in("Zoë", "wrong")
    with monkeypatch.context() as patch, pytest.raises(PermissionError):
        patch.setattr(results, "write_whole", locked)
        group.mark()
    assert group.mark()["Zoë"][KEYBOARD] == "0"


def test_a_table_as_it_is_typed(group, capsys):
    group.enter({("Zoë", PENCIL): "5E-01", ("00429", PENCIL): "1/2", ("'=cy", PENCIL): "7"})
    text = group.path.read_text(encoding="utf-8-sig").replace("ë", "e\u0308 ")
    group.path.write_text(f"Week 2\n\n{text.replace('student', 'Student')}", "utf-8")
    marking.mark_class(group.hw, group.returned, group.out)
    lines = group.path.read_text(encoding="utf-8-sig").splitlines()
    assert lines[0] == "Week 2" and lines[-1] == "Zoë,5E-01,1,1.5,2,,"
    said = capsys.readouterr().out
    assert f"1/2 for '00429' under {PENCIL} is no number" in said and "out of 1" in said


def test_columns_and_rows_with_no_heading_are_kept(group):
    group.path.write_bytes(group.path.read_bytes().rstrip() + b",,late\r\n,0.4\r\n,0.1\r\n")
    group.hand_in("di", "right")
    group.mark()
    lines = group.path.read_text(encoding="utf-8").splitlines()
    assert lines[3] == "Zoë,,1,1,2,,,late" and lines[-2:] == [",0.4,,,,,,", ",0.1,,,,,,"]


@pytest.mark.parametrize(
    "old, new, complaint",
    [
        (PENCIL, "first", "lost the heading '3.1 .pencil.'"),
        ("'=cy", "Zoë", "two rows for 'Zoë'"),
        ("student", "name", "lost the heading 'student'"),
        ("student", "PK\x03\x04\x01", "save it as CSV"),
    ],
)
def test_a_table_that_makes_no_sense_is_left_alone(group, old, new, complaint):
    group.path.write_bytes(group.path.read_bytes().replace(old.encode(), new.encode()))
    group.hand_in("Zoë", "wrong")
    before = files(group.out)
    with pytest.raises(BuildError, match=complaint):
        group.mark()
    assert files(group.out) == before


def test_a_sheet_of_pencil_exercises_alone_is_collected(tmp_path):
    folder, returned = tmp_path / "hw", tmp_path / "returned"
    assert main(["assign", "3-4", str(folder), "--exercises", "3.1", "4.1"]) == 0
    sheet = (folder / "student" / "hw.ipynb").read_text(encoding="utf-8")
    returned.mkdir()
    (returned / "ann.ipynb").write_text(sheet.replace(PROMPT, "=1+1", 1), encoding="utf-8")
    assert main(["mark", str(folder), str(returned)]) == 0
    row = table(folder / "marks")["ann"]
    assert (row["total"], row["notes"]) == ("0", "No answer to 4.1 was found.")
    assert "to mark\n=1+1\n" in (folder / "marks" / "feedback" / "ann.txt").read_text()
