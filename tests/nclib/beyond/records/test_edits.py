"""A save does what an edit meant, or asks. It loses nothing, and keeps others' bytes."""

import csv
import io
import random
import re
from collections import Counter
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import nclib
from nclib import Measurements, Order
from nclib.beyond.records import merging, safe_file

pytestmark = pytest.mark.filterwarnings("error")
MODEL = nclib.TwoCostModel(1, 2, 0.001, 0.002)
SHAPE = (4, 3)
NOTES = ["再測定".encode("shift_jis"), "ещё раз".encode("cp1251"), "é".encode(), b'a, "b";']


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.csv"


def order(*cells):
    return Order(np.empty(0, int), tuple(np.array(cells).T), len(cells))


def said(measured):
    return sorted(measured.to_frame().itertuples(index=False, name=None))


def started(path, value=999.5):
    measured = Measurements(SHAPE, MODEL)
    measured.add_entries(1, 1, value)
    measured.save(path)
    return measured


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def answer(refusal, path, file_is_right):
    """Do as the refusal says, and return the record to go on with."""
    advice = str(refusal).partition("If the file is right")[2].split("If not")
    for name in re.findall(r"replace it with (\S+),", advice[not file_is_right]):
        path.with_name(name).replace(path)
    return Measurements.load(path)


def refused(save, path, cause):
    before = path.read_bytes()
    with pytest.raises(FileExistsError, match=cause) as caught:
        save()
    assert path.read_bytes() == before
    return caught.value


@pytest.mark.parametrize(
    "line, meant, waiting",
    [
        (b"entry,3,2,999.5", [("entry", 2, 1, 999.5)], 0),
        (b"entry,4,1,999.5", [("entry", 3, 0, 999.5)], 0),
        (b"column,2,2,999.5", [("column", 1, 1, 999.5)], 0),
        (b"entry,2,2,9.95", [("entry", 1, 1, 9.95)], 0),
        (b"entry,2,2,", [], 1),
        (b"entry,2,2,skip", [], 0),
    ],
)
def test_a_corrected_line_prevails(path, line, meant, waiting):
    measured = started(path)
    edit(path, b"entry,2,2,999.5", line)
    before = path.read_bytes()
    measured.add_entries(0, 0, 1.5)
    measured.save(path)
    assert path.read_bytes() == before + b"entry,1,1,1.5\r\n"
    for found in measured, Measurements.load(path):
        assert said(found) == sorted([*meant, ("entry", 0, 0, 1.5)])
        assert found.waiting == waiting


@pytest.mark.parametrize("file_is_right", [True, False])
@pytest.mark.parametrize(
    "line, if_right, if_not",
    [
        (b"", [], [4.125]),
        (b"entry,2,2,4.1", [4.1], [4.125]),
        (b"entry,2,2,4125.0", [4125], [4.125]),
        (b"entry,2,2,4.1250\r\nentry,1,1,1.5", [4.125], [4.125, 1.5]),
    ],
    ids=["deleted", "rounded", "in thousands", "typed and added"],
)
def test_either_answer_to_a_doubt_works(path, line, if_right, if_not, file_is_right):
    measured = started(path, 4.125)
    edit(path, b"entry,2,2,4.1250", line)
    measured.add_entries(0, 0, 1.5)
    refused(lambda: measured.save(path), path, "If the file is right")
    refusal = refused(lambda: measured.save(path), path, "If the file is right")
    assert len(said(measured)) == 2
    found = said(answer(refusal, path, file_is_right))
    meant = if_right if file_is_right else if_not
    assert sorted(x[3] for x in found) == sorted([*meant, 1.5])


@pytest.mark.parametrize("note", NOTES[:3])
@pytest.mark.parametrize("ending", [b"\r\n", b"\n", b"\r"])
def test_notes_keep_their_bytes_beside_names_in_utf_8(path, note, ending):
    measured = Measurements(SHAPE, MODEL, row_names=list("éßюx"))
    measured.save(path, order((1, 1)))
    edit(
        path, "'ß,\r\n".encode(), "'ß,, ".encode() + b'"' + note + b'"\r\n' + note + b"\r\n"
    )
    edit(path, b"\r\n", ending)
    before = path.read_bytes()
    measured.add_entries(1, 1, 2.5)
    measured.save(path)
    assert path.read_bytes() == before.replace(b',, "', b',2.5, "')
    assert Measurements.load(path).row_names == list("éßюx")


def test_a_note_among_the_remarks_is_kept(path):
    measured = Measurements.from_table(np.ones(SHAPE), MODEL)
    measured.save(path, order((1, 1)))
    edit(path, b"entry,2,2,,", b"entry,2,2,,Cracked well")
    measured.add_entries(1, 1, 2.5)
    measured.save(path)
    assert path.read_bytes().endswith(b"entry,2,2,2.5,Cracked well\r\n")


def instrument(path, read):
    rig = SimpleNamespace(shape=SHAPE, columns=None, entries=read)
    return nclib.Oracle.from_instrument(rig, MODEL, 99, path=path)


@pytest.mark.parametrize("typed", [b"", b"7.5"])
def test_an_instrument_loses_nothing_to_a_stale_copy(path, typed):
    Measurements(SHAPE, MODEL).save(path, order((0, 0), (1, 0), (2, 0)))
    stale = path.read_bytes().replace(b"entry,1,1,", b"entry,1,1," + typed)

    def read(i, j):
        if i == 1:
            path.write_bytes(stale)
        return i + 0.25

    oracle = instrument(path, read)
    with pytest.raises(FileExistsError, match="older copy") as caught:
        oracle.entries([0, 1, 2], [0, 0, 0])
    found = answer(caught.value, path, file_is_right=False)
    assert sorted(x[3] for x in said(found)) == [0.25, 1.25] + [7.5] * bool(typed)
    assert found.waiting == 1
    refused(lambda: oracle.entries(2, 0), path, "load it again")  # and does not double one


def test_an_instrument_keeps_its_reading_if_the_file_turns_unreadable(path):
    def read(i, j):
        path.write_bytes(path.read_bytes() + b"entry,1,1,about 7\r\n")
        return [2.5]

    oracle = instrument(path, read)
    with pytest.raises(FileExistsError, match="about 7.*lab-unsaved-1.csv has all"):
        oracle.entries(1, 1)
    assert said(Measurements.load(path.with_stem("lab-unsaved-1"))) == [
        ("entry", 1, 1, 2.5)
    ]
    edit(path, b"about ", b"")
    oracle.measurements.save(path)
    assert [x[3] for x in said(Measurements.load(path))] == [7, 2.5]


def test_a_resumed_instrument_gives_the_corrected_value(path):
    started(path)
    oracle = instrument(path, None)
    edit(path, b"999.5", b"9.95")
    assert oracle.entries(1, 1) == 9.95


@pytest.mark.parametrize("later", [0, 2])
@pytest.mark.parametrize("typed", [7.5, 2.50007])
def test_a_value_typed_in_a_stale_copy_is_not_taken_for_a_correction(path, typed, later):
    measured = started(path)
    stale = path.read_bytes().replace(b"999.5", b"9.95")  # this one is a correction
    for j in range(1 + later):
        measured.add_entries(0, j, 2.50002 + j)
        measured.save(path)
    path.write_bytes(stale + f"entry,1,1,{typed}\r\n".encode())
    refusal = refused(lambda: measured.save(path), path, "older copy")
    found = [x[3] for x in said(answer(refusal, path, file_is_right=False))]
    assert sorted(found) == sorted([9.95, typed, *(2.50002 + np.arange(1 + later))])


def test_an_equal_count_in_a_stale_copy_is_not_taken_for_a_move(path):
    measured = started(path, 5)
    stale = path.read_bytes()
    measured.add_entries(0, 0, 3)
    measured.save(path)
    path.write_bytes(stale + b"entry,4,3,3\r\n")
    refusal = refused(lambda: measured.save(path), path, "older copy")
    assert [x[3] for x in said(answer(refusal, path, file_is_right=False))] == [3, 5, 3]


@pytest.mark.parametrize("held_open", [True, False])
def test_an_edit_that_is_saved_in_the_middle_of_a_save_is_kept(
    path, monkeypatch, held_open
):
    measured = Measurements(SHAPE, MODEL)
    measured.save(path, order((0, 0), (1, 0)))
    measured.add_entries(0, 0, 1.5)
    module, step = (safe_file, "write_whole") if held_open else (merging, "parse")

    def interrupted(*arguments):
        monkeypatch.undo()
        edit(path, b"entry,2,1,", b"entry,2,1,7.5")
        if held_open:
            raise PermissionError
        return merging.parse(*arguments)

    monkeypatch.setattr(module, step, interrupted)
    measured.save(path)
    assert [x[3] for x in said(Measurements.load(path))] == [1.5, 7.5]


@pytest.mark.parametrize("value, meant", [(b"7.5", [7.5, 1.25]), (b"", [1.25])])
def test_an_answer_may_be_corrected_in_a_file_that_has_a_later_one(path, value, meant):
    Measurements(SHAPE, MODEL).save(path, order((0, 0), (1, 0)))
    oracle = instrument(path, lambda i, j: i + 0.25)
    oracle.entries([0, 1], [0, 0])
    edit(path, b"0.25", value)
    oracle.measurements.save(path)
    assert [x[3] for x in said(oracle.measurements)] == meant


def test_the_books_stay_right_once_the_empty_column_of_remarks_is_deleted(path):
    Measurements(SHAPE, MODEL).save(path, order((0, 0), (1, 0), (2, 0)))
    edit(path, b"version,,,1", b"version,,,2")
    oracle = instrument(path, lambda i, j: np.where(i == 1, np.nan, 2.5))
    with pytest.warns(UserWarning, match="no value"):
        oracle.buy(oracle.measurements.outstanding)
    found = Measurements.load(path)
    assert (found.waiting, found.cost, oracle.spent) == (0, 3, 3)


@pytest.mark.parametrize(
    "reading, kept",
    [
        (pd.Series([1 / 3, 2, 3, 4], list("abcd")), f"a,{1 / 3}"),
        (np.arange(2000) / 3, f"{1000 / 3}"),
        ([["1,5"], [2], [3], [4]], "1,5"),
    ],
    ids=["labels", "shape", "text"],
)
def test_an_answer_that_is_refused_is_kept(path, reading, kept):
    rig = SimpleNamespace(shape=SHAPE, columns=lambda j: reading, entries=None)
    oracle = nclib.Oracle.from_instrument(rig, MODEL, 99, path=path)
    with pytest.raises(ValueError, match="oracle.refused.*lab-unsaved-1.txt"):
        oracle.columns(2)
    assert oracle.refused is reading
    assert kept in path.with_name("lab-unsaved-1.txt").read_text()
    oracle.measurements.add_columns(2, [1.5, 2, 3, 4])
    oracle.measurements.save(path)
    assert oracle.spent == Measurements.load(path).cost == 2


def test_names_in_another_code_page_are_reported_and_the_advice_restores_them(path):
    names = ["север", "юг", "запад", "восток"]
    measured = Measurements(SHAPE, MODEL, row_names=names)
    measured.save(path, order((0, 0)))
    path.write_bytes(path.read_text("utf-8-sig").encode("cp1251"))
    measured.add_entries(0, 0, 1.5)
    refused(lambda: measured.save(path), path, "in place of 'север'.*CSV UTF-8")
    with pytest.warns(UserWarning, match="garbled.*CSV UTF-8"):
        assert Measurements.load(path).waiting == 1
    path.write_bytes(path.read_text("cp1251").encode("utf-8-sig"))
    measured.save(path)
    found = Measurements.load(path)
    assert (found.row_names, said(found)) == (names, [("entry", 0, 0, 1.5)])


def test_a_script_that_is_run_again_can_follow_the_advice(path):
    started(path).save(path, order((0, 0)))
    again = Measurements(SHAPE, MODEL)
    again.add_entries(1, 1, 999.5)
    refused(lambda: again.save(path, order((2, 2))), path, "Save with no order, load")
    again.save(path)
    found = Measurements.load(path)
    found.save(path, order((2, 2)))
    assert (said(found), found.waiting) == ([("entry", 1, 1, 999.5)], 2)


@dataclass(frozen=True)
class Row:
    """A line as a person thinks of it. The value is None while it is waiting."""

    kind: str
    i: int
    j: int
    value: float | None
    note: str = ""


class Spreadsheet:
    """A person's view of the file. It shares no code with nclib."""

    def __init__(self, path, style):
        self.path, self.style = path, style
        content = path.read_bytes().decode(style.encoding)
        cells = list(
            csv.reader(io.StringIO(content, newline=""), delimiter=style.delimiter)
        )
        cells = [[*x, ""] for x in cells]
        self.others = [x for x in cells if x[0] not in ("entry", "column")]
        self.rows = []
        lines = [x for x in cells if x[0] in ("entry", "column")]
        for x in lines:
            value = float(x[3].replace(",", ".")) if x[3] else None
            self.rows.append(Row(x[0], int(x[1]) - 1, int(x[2]) - 1, value, x[4]))

    def save(self, rng):
        """Save with other separators, digits, quotation marks, line ends and order."""
        style = self.style
        style.delimiter, mark = rng.choice([",.", ";,", "\t."])
        style.encoding = rng.choice(["latin_1", "latin_1", "utf_16_le", "utf_32_be"])
        lines = [[*x[:3], re.sub("[.,]", mark, x[3]), ""] for x in self.others[1:]]
        for x in self.rows:
            value = "" if x.value is None else f"{x.value:.15g}".replace(".", mark)
            lines.append([x.kind, x.i + 1, x.j + 1, value, x.note])
        rng.shuffle(lines)
        text, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        dialect = dict(lineterminator=rng.choice(["\r\n", "\n"]), quoting=quoting)
        writer = csv.writer(text, delimiter=style.delimiter, **dialect)
        writer.writerows([["kind", "row", "column", "value", "note"], *lines])
        self.path.write_bytes(text.getvalue().encode(style.encoding))


def change(rows, rng):
    """One of a person's edits."""
    k = rng.randrange(len(rows))
    row, value = rows[k], rng.uniform(1, 9)
    other_kind = "entry" if row.kind == "column" else "column"
    rows[k : k + 1] = rng.choice(
        [
            [replace(row, value=value)],
            [replace(row, value=None)],
            [replace(row, i=rng.randrange(4))],
            [replace(row, j=rng.randrange(3))],
            [replace(row, kind=other_kind)],
            [replace(row, note=rng.choice(NOTES).decode("latin_1"))],
            [row, Row("entry", rng.randrange(4), rng.randrange(3), value)],
            [row] * (len(rows) == 1),
        ]
    )


def fill(rows, new):
    """Put a reading in its empty line, or else at the end."""
    empty = (
        k for k, x in enumerate(rows) if replace(x, note="") == replace(new, value=None)
    )
    k = next(empty, len(rows))
    rows[k : k + 1] = [replace(rows[k], value=new.value) if rows[k:] else new]


def meaning(rows):
    return Counter((x.kind, x.i, x.j, x.value and round(x.value, 9)) for x in rows)


@pytest.mark.parametrize("seed", range(60))
def test_random_edits_between_a_programs_saves(path, seed):
    rng = random.Random(seed)
    style = SimpleNamespace(encoding="latin_1", delimiter=",")
    measured = started(path, rng.uniform(1, 9))
    earlier = None  # the file as it was before the last save, and what that save added
    own = []  # what the record has added since it was loaded
    for _ in range(8):
        sheet, lost = Spreadsheet(path, style), []
        if earlier and rng.random() < 0.2:
            sheet, lost = earlier  # it was open all the while
            sheet.rows.append(Row("entry", 3, 2, rng.uniform(1, 9)))
            if any((x.i, x.j) == (3, 2) and x not in own for x in lost):
                break  # only the record that added it can tell this from a correction
            sheet.save(rng)
        elif rng.random() < 0.8:
            for _ in range(rng.randrange(3)):
                change(sheet.rows, rng)
            sheet.save(rng)
        sheet, before = Spreadsheet(path, style), path.read_bytes()
        new = [Row("entry", rng.randrange(4), rng.randrange(3), rng.uniform(1, 9))]
        new = new * (rng.random() < 0.8)
        for row in new:
            measured.add_entries(row.i, row.j, row.value)
        meant = list(sheet.rows)
        for row in lost + new:
            fill(meant, row)
        cell = rng.randrange(4), rng.randrange(3)
        ordering, asked = rng.random() < 0.4, False
        for attempt in range(3):
            try:
                measured.save(path, order(cell) if ordering and attempt != 1 else None)
            except FileExistsError as refusal:
                assert path.read_bytes() == before
                if "Save with no order" in str(refusal):
                    measured.save(path)
                measured, asked = answer(refusal, path, not lost), True
            if not asked:
                break
        if ordering and not meaning(meant)["entry", *cell, None]:
            meant.append(Row("entry", *cell, None))

        found = Spreadsheet(path, style).rows
        assert meaning(found) == meaning(meant)
        assert Counter(x.note for x in found if x.note) == Counter(
            x.note for x in meant if x.note
        )
        for record in measured, Measurements.load(path):
            waiting = [x for x in meant if x.value is None]
            assert meaning([Row(*x) for x in said(record)] + waiting) == meaning(meant)
            assert record.waiting == len(waiting)
        old, now = (
            x.decode(style.encoding).split("\n") for x in (before, path.read_bytes())
        )
        answered = sum(x.value is None for x in sheet.rows) + ordering - record.waiting
        assert (Counter(old) - Counter(now)).total() <= max(answered, 0)
        earlier, own = (sheet, lost + new), [] if asked else own + new
