"""Saving loses nothing: to a second writer, a kill, a busy file or another owner."""

import csv
import errno
import io
import os
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from filelock import FileLock

import nclib
from nclib import Measurements, Order
from nclib.beyond.records import merging, safe_file
from tests import ROOT

MODEL = nclib.TwoCostModel(1, 2, 0.1, 0.2)
SHAPE = (30, 20)
NONE = np.empty(0, int)


class Rig:
    shape = SHAPE

    def columns(self, j):
        return np.arange(30)[:, None] + j / 7

    def entries(self, i, j):
        return i + j / 7


def values(measured):
    return sorted(measured.to_frame()["value"])


def started(path, order=None):
    measured = Measurements(SHAPE, MODEL)
    measured.add_entries(0, 0, 1.5)
    measured.save(path, order)
    return measured


def instrument(path, budget=1e6):
    return nclib.Oracle.from_instrument(Rig(), MODEL, budget, path=path)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.csv"


def leftovers(path):
    """What else is in the file's folder, but for its lock."""
    return {x.name for x in path.parent.iterdir()} - {path.name, f".{path.name}.lock"}


WRITER = """
import sys, nclib
from tests.nclib.beyond.records.test_saving import instrument
path, who, how = sys.argv[1:]
print(flush=True), input()
oracle, measured = instrument(path), nclib.Measurements.load(path)
for k in range(50):
    if how == "instrument":
        oracle.entries(int(who), k % 20)
        continue
    if how == "reload":
        measured = nclib.Measurements.load(path)
    measured.add_entries(int(who), k % 20, int(who) + k % 20 / 7)
    measured.save(path)
"""


def test_programs_that_save_to_one_file_keep_each_others_readings(path):
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT)
    programs = [
        subprocess.Popen([sys.executable, "-c", WRITER, path, str(who), how], **pipes)
        for who, how in enumerate(["instrument", "instrument", "reload", "keep"])
    ]
    for program in programs:
        program.stdout.readline()
    for program in programs:  # all at once
        program.stdin.write(b"\n"), program.stdin.flush()
    assert [program.communicate() and program.returncode for program in programs] == [0] * 4
    expected = sorted(who + k % 20 / 7 for who in range(4) for k in range(50))
    assert values(Measurements.load(path)) == expected
    assert not leftovers(path)


def test_equal_readings_by_two_instruments_are_two_readings(path):
    with ThreadPoolExecutor(2) as pool:
        both = instrument(path), instrument(path)
        list(pool.map(lambda oracle: oracle.entries([1] * 20, [0] * 20), both))
    assert values(Measurements.load(path)) == [1] * 40


def test_instruments_on_one_file_share_its_budget(path):
    first, second, third = (instrument(path, 10) for _ in range(3))
    first.entries([0] * 6, range(6))
    with pytest.raises(nclib.BudgetError, match="4 is left"):
        second.entries([1] * 6, range(6))
    third.measurements.add_entries(
        5, 5, 0.0
    )  # known from before, so not this oracle's bill
    third.measurements.save(path)
    assert third.remaining == 4


def test_an_instrument_stops_if_another_spends_the_money_meanwhile(path):
    rig, other = Rig(), instrument(path, 10)
    rig.entries = lambda i, j: other.entries(i + 1, j)
    with pytest.raises(nclib.BudgetError):
        nclib.Oracle.from_instrument(rig, MODEL, 10, path=path).entries([0] * 10, range(10))
    assert Measurements.load(path).cost == 10


def test_a_backup_changes_nothing_in_the_record_or_its_file(path):
    measured = started(path, Order(NONE, (np.array([5]), np.array([5])), 1))
    measured.save(path), measured.save(backup := path.with_stem("backup"))
    text = path.read_text().replace("entry,6,6,\n", "")
    path.write_text(text.replace("1.5\n", "1.25\n"))
    for k in range(3):
        measured.add_entries(1, k, 2.0 + k)
        measured.save(path)
        backup.write_text(backup.read_text().replace("1.5\n", "1.25\n"))
        measured.save(backup)
    for found in measured, Measurements.load(path):
        assert (values(found), found.waiting) == ([1.25, 2, 3, 4], 0)
    assert values(Measurements.load(backup)) == [1.25, 2, 3, 4]


def test_two_instruments_that_share_an_order_only_append(path):
    i, j = np.divmod(np.arange(40), 20)
    started(path, Order(NONE, (i, j), 40))
    both, contents = [instrument(path), instrument(path)], []
    for k in range(40):
        both[k % 2].buy(Order(NONE, (i[k : k + 1], j[k : k + 1]), 1))
        contents.append(path.read_bytes())
    assert all(b.startswith(a) for a, b in zip(contents, contents[1:-1]))
    assert len(contents[-1].splitlines()) == 8 + 41 and not Measurements.load(path).waiting


@pytest.mark.filterwarnings("ignore:the instrument has no value")
def test_a_dead_well_answers_its_lines_and_is_tried_again_once_they_are_deleted(path):
    rig, twice = Rig(), Order(NONE, (np.array([2, 2]), np.array([2, 2])), 2)
    started(path, twice)
    rig.entries = lambda i, j: [np.nan]
    oracle = nclib.Oracle.from_instrument(rig, MODEL, 100, path=path)
    oracle.buy(twice)
    assert (oracle.spent, Measurements.load(path).waiting) == (2, 0)
    del rig.entries
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if "skip" not in line))
    assert instrument(path).entries(2, 2) == 2 + 2 / 7


def test_an_object_that_has_never_met_the_file_does_not_mix_its_readings_in(path):
    started(path)
    other = Measurements(SHAPE, MODEL)
    other.add_entries(5, 5, 9.0)
    with pytest.raises(FileExistsError, match="have not been loaded"):
        other.save(path)


def test_a_copy_under_a_new_name_keeps_the_notes(path):
    started(path)
    path.write_text(path.read_text().replace("1.5\n", "1.5,dusty\n") + "Run by night\n")
    Measurements.load(path).save(copy := path.with_stem("copy"))
    assert "1.5,dusty" in copy.read_text() and "Run by night" in copy.read_text()


@pytest.mark.parametrize("waiting", ["nothing", "others", "these"])
def test_an_instrument_writes_in_proportion_to_its_readings(path, monkeypatch, waiting):
    i, j = np.divmod(np.arange(500), 20)
    orders = dict(
        others=Order(np.array([0]), (NONE, NONE), 2), these=Order(NONE, (i, j), 500)
    )
    started(path, orders.get(waiting))
    written = []

    def counting(real):
        return lambda path, content: written.append(len(content)) or real(path, content)

    monkeypatch.setattr(safe_file, "append", counting(safe_file.append))
    monkeypatch.setattr(safe_file, "write", counting(safe_file.write))
    oracle = instrument(path)
    oracle.buy(Order(NONE, (i, j), 500))
    assert len(written) >= 500 and sum(written) < 4 * path.stat().st_size
    found = Measurements.load(path)
    assert (found.cost, found.waiting) == (501, 30 * (waiting == "others"))
    assert len(path.read_text().splitlines()) == 8 + 501 + found.waiting


def test_an_order_that_an_instrument_has_begun_reads_as_begun(path):
    started(path, Order(np.array([4]), (np.array([1, 1, 2, 3]), np.array([1, 1, 2, 3])), 6))
    path.write_text(path.read_text().replace("entry,3,3,\n", "entry,3,3,,dusty\n"))
    instrument(path).buy(Order(NONE, (np.array([1, 2, 3]), np.array([1, 2, 3])), 3))
    header, *rows = csv.reader(io.StringIO(path.read_text()))
    path.write_text("".join(",".join(row) + "\n" for row in [header, *sorted(rows)]))
    found = Measurements.load(path)
    assert (found.waiting, found.cost, found.outstanding.cost) == (31, 4, 3)
    found.save(path)
    assert f"entry,3,3,{2 + 2 / 7},dusty" in path.read_text()
    assert "ordered" not in path.read_text()


def test_a_file_leaves_version_1_only_to_record_a_failure_that_was_paid_for(path):
    before = started(path, Order(NONE, (np.array([5]), np.array([5])), 1))
    before.skip(7, 7)
    before.save(path)
    rig = Rig()
    oracle = nclib.Oracle.from_instrument(rig, MODEL, 100, path=path)
    oracle.entries(1, 0)
    assert "version,,,1.0000\n" in path.read_text()
    rig.entries = lambda i, j: [np.nan]
    with pytest.warns(UserWarning, match="no value"):
        oracle.entries(2, 2)
    assert "version,,,2.0000,\n" in path.read_text()
    assert "entry,8,8,skip\n" in path.read_text() and "3,3,skip,paid" in path.read_text()
    found = Measurements.load(path)
    assert (values(found), found.waiting, found.cost) == ([1, 1.5], 1, 3)
    assert np.transpose(found.skipped).tolist() == [[2, 2], [7, 7]]


def states_on_the_way(path, change, monkeypatch):
    """The folder as a kill would leave it, at each step and within each write."""
    states = []

    def look():
        files = (x for x in path.parent.iterdir() if x.suffix != ".lock")
        states.append({x.name: x.read_bytes() for x in files})

    def put(file, start, content):
        file.seek(start)
        for k in range(0, len(content), 61):
            look()
            file.write(content[k : k + 61])
        look()

    with monkeypatch.context() as patch:
        patch.setattr(safe_file, "_put", put)
        patch.setattr(os, "fsync", lambda _: look())
        change()
    return states


@pytest.mark.parametrize("how", ["append", "replace"])
def test_a_kill_at_any_moment_leaves_the_old_readings_or_the_new(path, monkeypatch, how):
    order = Order(np.array([3]), (NONE, NONE), 2)
    measured = started(path, None if how == "append" else order)
    old = values(measured)
    measured.add_columns(3, Rig().columns(3)[:, 0])
    states = states_on_the_way(path, lambda: measured.save(path), monkeypatch)

    seen = Counter()
    for state in states:
        for file in path.parent.iterdir():
            file.unlink()
        for name, content in state.items():
            (path.parent / name).write_bytes(content)
        found = values(Measurements.load(path))
        seen[[old, values(measured)].index(found)] += 1
        instrument(path).entries(9, 0)  # the next run goes on from there
        assert values(Measurements.load(path)) == sorted([*found, 9])
        assert not leftovers(path)
    assert seen[0] and (how == "replace" or (seen[1] and len(states) > 10))


def test_an_interrupt_during_a_save_does_not_double_the_reading(path, monkeypatch):
    measured = started(path)
    measured.add_entries(1, 1, 2.5)

    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "fsync", interrupt)
        measured.save(path)
    measured.save(path)
    assert values(Measurements.load(path)) == [1.5, 2.5]


def test_a_folder_where_no_lock_can_be_made_is_read_but_not_written(path, monkeypatch):
    measured = started(path)
    measured.add_entries(1, 1, 2.5)

    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(FileLock, "acquire", refuse)
    with pytest.raises(OSError, match="Read-only"):
        measured.save(path)
    assert values(Measurements.load(path)) == [1.5]


def test_a_lock_that_is_never_released_is_reported(path, monkeypatch):
    measured = started(path)
    monkeypatch.setattr(safe_file, "LOCK_SECONDS", 0.01)
    with safe_file.locked(path, writing=True):
        for attempt in measured.save, Measurements.load:
            with (
                ThreadPoolExecutor(1) as other,
                pytest.raises(TimeoutError, match="lab.csv"),
            ):
                other.submit(attempt, path).result()


@pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")
def test_a_link_stays_a_link_and_colleagues_can_take_the_lock(path):
    link = path.with_stem("link")
    link.symlink_to(path)
    measured = started(link, Order(NONE, (np.array([1]), np.array([1])), 1))
    path.chmod(0o660)
    measured.add_entries(1, 1, 2.5)
    measured.save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o660
    assert values(Measurements.load(path)) == [1.5, 2.5]
    with safe_file.locked(path, writing=True):
        assert path.with_name(".lab.csv.lock").stat().st_mode & 0o777 == 0o666
    assert leftovers(path) == {"link.csv"}


def test_a_read_only_file_is_refused_before_anything_is_paid(path):
    measured = started(path)
    before = path.read_bytes()
    path.chmod(0o444)
    measured.add_entries(1, 1, 2.5)
    for attempt in measured.save, instrument:
        with pytest.raises(PermissionError, match="lab.csv is read-only"):
            attempt(path)
    assert path.read_bytes() == before and values(Measurements.load(path)) == [1.5]


@pytest.mark.skipif(
    sys.platform == "win32" or os.geteuid(), reason="needs to give files away"
)
@pytest.mark.parametrize("may_give_away", [True, False])
def test_a_file_keeps_its_group_and_permissions_and_if_it_can_its_owner(
    path, monkeypatch, may_give_away
):
    measured = started(path, Order(NONE, (np.array([1]), np.array([1])), 1))
    os.chown(path, 1234, 4321), path.chmod(0o660)

    def group_only(file, owner, group, chown=os.chown):
        if owner != -1:
            raise PermissionError
        chown(file, owner, group)

    if not may_give_away:
        monkeypatch.setattr(os, "chown", group_only)
    measured.add_entries(1, 1, 2.5)
    measured.save(path)
    status = path.stat()
    assert (status.st_gid, status.st_mode & 0o777) == (4321, 0o660)
    assert status.st_uid == (1234 if may_give_away else os.geteuid())
    assert values(Measurements.load(path)) == [1.5, 2.5]
    assert not leftovers(path)


@pytest.mark.parametrize("refusals", [3, 10**9])
def test_a_file_that_a_viewer_holds_is_waited_for_and_the_readings_are_kept(
    path, monkeypatch, refusals
):
    measured = started(path, Order(NONE, (np.array([1]), np.array([1])), 1))
    measured.add_entries(1, 1, 2.5)
    attempts, replace = iter(range(10**9)), os.replace

    def busy(source, target):
        if next(attempts) < refusals:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", busy)
        patch.setattr(merging, "BUSY_SECONDS", 60 if refusals == 3 else 0.05)
        for _ in range(2 * (refusals > 3)):
            with pytest.raises(PermissionError, match="another program.*lab-unsaved-1.csv"):
                measured.save(path)
            assert values(Measurements.load(path.with_stem("lab-unsaved-1"))) == [1.5, 2.5]
            assert values(Measurements.load(path)) == [1.5]
        if refusals == 3:
            measured.save(path)
    measured.save(path)
    assert values(Measurements.load(path)) == [1.5, 2.5]
    assert leftovers(path) <= {"lab-unsaved-1.csv", ".lab-unsaved-1.csv.lock"}
