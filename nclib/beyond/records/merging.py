"""Keeping a record and its file in step, while people and other programs change the file.

A save adds what the record has gained since it last saw the file, and then the record takes
in what the file says. Where that could lose a reading or double one, the save is refused.

That is for the record's own file, the first that it met. Any other is a copy: the record
learns nothing from it, so that an old backup cannot bring back what has been corrected.
"""

import os
import time
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nclib.beyond.records import edits, safe_file
from nclib.beyond.records.file_format import check_length, parse
from nclib.beyond.records.readings import SKIPPED, Contents, Place, Reading, Tally, log_of
from nclib.beyond.records.sheet import ORDERED, Line, Sheet, lines_for, version_for
from nclib.beyond.tables import text

BUSY_SECONDS = 2  # a virus scanner or an indexer lets go of a file sooner than this
REFUSALS = FileExistsError, PermissionError, TimeoutError
AS_UTF_8 = "If names are garbled, save the file from the spreadsheet as CSV UTF-8."


class Doubt(FileExistsError):
    """A change to a file that could mean two things. Both results lie beside the file."""


@dataclass
class Bookmark:
    """What the record's own file held when the record last loaded or saved it."""

    file: Path
    content: bytearray
    sheet: Sheet
    batches: int  # it held this many batches from the start of the record's log
    waiting: Counter[Place]
    written: list[set[Place]]  # see ``edits.compare``
    stamp: safe_file.Stamp = None  # after a save of ours, so lines can be appended
    refused: bool = False  # then somebody may have put the unsaved readings in the file


def load(path: str | os.PathLike[str]) -> tuple[Contents, Bookmark]:
    """What a measurements file holds, and its bookmark."""
    file = Path(path).expanduser().resolve()
    try:
        with safe_file.locked(file, writing=False):
            content = safe_file.read(file)
        sheet = parse(content)
    except ValueError as error:
        raise ValueError(f"{Path(path).name}: {error}") from None
    names = [name for known in sheet.experiment[2:] for name in known or ()]
    if run := text.garbled(names, content):
        message = f"{file.name}: names such as {run!r:.40} look garbled. {AS_UTF_8}"
        warnings.warn(message, stacklevel=3)
    found = Contents(sheet.experiment, log_of(sheet.values()), sheet.waiting())
    batches, waiting = len(found.log), found.waiting.copy()
    return found, Bookmark(file, bytearray(content), sheet, batches, waiting, [set()])


def save(
    ours: Contents, file: Path, ordered: Counter[Place], own: Bookmark | None, hurried: bool
) -> tuple[Contents, Bookmark]:
    """Bring the file up to date. Returns what the record now knows, and its bookmark.

    The ``ordered`` places get empty lines. A ``hurried`` save is an instrument's: it
    appends its answers to empty lines, and moves them in only when none is left waiting.
    """
    appendable = own and own.file == file and not ordered
    try:
        safe_file.check_writable(file)
        with safe_file.locked(file, writing=True):
            deadline = time.monotonic() + BUSY_SECONDS
            while time.monotonic() < deadline:
                # Whoever holds the file may save it too, so each try reads it anew.
                with suppress(PermissionError):
                    if own and appendable and _appended(own, ours, hurried):
                        return ours, own
                    return _merged(ours, file, ordered, own, hurried)
                time.sleep(0.02)
        raise PermissionError(
            f"{file.name} is open in another program, which will not let it change. "
            "Close it there, and save again."
        )
    except REFUSALS as error:
        if own:
            own.refused = True
        unsaved = ours.log[own.batches if own else 0 :]
        if isinstance(error, Doubt) or not unsaved or not os.access(file.parent, os.W_OK):
            raise
        sheet = _first_sheet(ours, own)
        copy = _set_aside(file, sheet, ours.readings() - sheet.readings())
        refusal = next(kind for kind in REFUSALS if isinstance(error, kind))
        raise refusal(f"{error} Meanwhile {copy} has all the record's readings.") from None


def _appended(own: Bookmark, ours: Contents, hurried: bool) -> bool:
    """Add the new readings at the end if that is all there is to do; say whether it was."""
    file, sheet = own.file, own.sheet
    if not own.stamp or own.stamp != safe_file.stamp(file):
        return False
    if not hurried and file.read_bytes() != own.content:
        return False  # an edit of the same length, within one tick of the disk's clock
    fresh = ours.log[own.batches :]
    if not fresh or sheet.experiment != ours.experiment:
        return hurried and not fresh
    check_length(len(sheet.lines) + sum(batch.values.size for batch in fresh))
    lines = [*map(sheet.spelt, lines_for(ours.readings(own.batches), own.waiting))]
    answered = [line.place for line in lines if ORDERED in line.remarks]
    settles = answered and not (hurried and ours.waiting)
    if settles or version_for(lines, hurried) > sheet.version:
        return False
    tail = sheet.encode(lines)
    check_length(size=len(own.content) + len(tail))
    own.stamp = safe_file.append(file, tail)
    sheet.lines += lines
    own.content += tail
    own.batches = len(ours.log)
    own.waiting.subtract(answered)
    own.written.append({line.place for line in lines})
    return True


def _merged(
    ours: Contents, file: Path, ordered: Counter[Place], own: Bookmark | None, hurried: bool
) -> tuple[Contents, Bookmark]:
    """Read the file, add what it lacks, and write it back. See :func:`save`."""
    check_length(sum(batch.values.size for batch in ours.log) + ordered.total())
    seen = safe_file.stamp(file)
    sheet = _on_disk(file, ours)
    everything = ours.readings()
    written = own.written if own else [set()] if sheet else []
    if sheet and own and own.file == file:
        fresh, news = _reconciled(own, sheet, ours.readings(own.batches), hurried)
        wanted = ordered  # empty lines that somebody has deleted stay deleted
    else:
        sheet = sheet or _first_sheet(ours, own)
        fresh = everything - sheet.readings()
        news = sheet.readings() - everything
        wanted = ordered | ours.waiting
        if values := [x for x in news if x[1] not in (SKIPPED, None)]:
            raise FileExistsError(
                f"{file.name} was not overwritten: it has values that have not been "
                f"loaded ({_listed(values)}). Save to another path, or load it."
            )
    sheet.add_names(ours.experiment)
    lines = sheet.add(fresh, hurried)
    unknown = [x for x in news if x[1] not in (SKIPPED, None)]
    unknown += [(place, None) for place in sheet.waiting() - (ours.waiting | ordered)]
    if ordered and unknown:
        raise FileExistsError(
            f"{file.name} was not overwritten: the order was made without some of its "
            f"lines ({_listed(unknown)}). Save with no order, load the file, and ask for a "
            "new order. To give up an earlier one, delete its empty lines."
        )
    skipped = {line.place[1:] for line in sheet.lines if isinstance(line.value, str)}
    places = (wanted - sheet.waiting()).elements()
    sheet.extend([Line(place) for place in places if place[1:] not in skipped])
    content = sheet.encode(sheet.lines)
    check_length(len(sheet.lines), len(content))
    if safe_file.stamp(file) != seen:
        raise PermissionError  # a spreadsheet, which takes no lock, has saved meanwhile
    stamp = safe_file.write(file, content)
    if own and own.file != file:
        return ours._replace(waiting=wanted), own

    log = ours.log if Counter(sheet.values()) == everything else log_of(sheet.values())
    written.append({line.place for line in lines})
    own = Bookmark(file, bytearray(content), sheet, len(log), sheet.waiting(), written)
    own.stamp = stamp if sheet.lines[-1].text.endswith(sheet.newline) else None
    return Contents(ours.experiment, log, own.waiting.copy()), own


def _reconciled(own: Bookmark, sheet: Sheet, fresh: Tally, hurried: bool) -> list[Tally]:
    """Which ``fresh`` readings to add to the record's own file, and what others have."""
    before, model = own.sheet.readings(), sheet.experiment.model
    news, lost, damaged = edits.compare(before, sheet.readings(), own.written, model)
    # What an instrument has only just measured cannot have reached the file another way.
    both = Counter() if hurried and not own.refused else fresh & news
    fresh = fresh - both
    twins = [x for x in both.elements() if x[1] != SKIPPED]
    if gone := lost + [old for olds in damaged.values() for old in olds]:
        cause = (
            f"it has lost readings ({_listed(gone)}), by an edit, or because a spreadsheet "
            "has saved an older copy or other digits over them"
        )
    elif twins:
        cause = f"it has the record's new values ({_listed(twins)}), or equal repeats"
    else:
        return [fresh, news]
    first = "keep it"
    if fresh:
        copy = _set_aside(own.file, sheet.copy(), fresh)
        first = f"replace it with {copy}, which only adds the record's other readings"
    for k, line in enumerate(sheet.lines):
        if originals := damaged.get((line.place, line.value)):
            sheet.lines[k] = sheet.spelt(line._replace(value=originals.pop()[1]))
    second = _set_aside(own.file, sheet, Counter(lost + twins) + fresh)
    raise Doubt(
        f"{own.file.name} was not overwritten: {cause}. If the file is right, {first}. If "
        f"not, replace it with {second}, which has those too. Then load it again."
    )


def _set_aside(file: Path, sheet: Sheet, readings: Tally) -> str:
    """Write the sheet and the readings beside the file, and return the name."""
    sheet.add(readings, hurried=False)
    return safe_file.write_beside(file, sheet.encode(sheet.lines)).name


def _listed(readings: list[Reading]) -> str:
    (kind, i, j), value = readings[0]
    more = f", and {len(readings) - 1:,} more" if len(readings) > 1 else ""
    said = "empty" if value is None else getattr(value, "number", value)
    return f"{kind}, row {i + 1}, column {j + 1}: {said}{more}"


def _first_sheet(ours: Contents, own: Bookmark | None) -> Sheet:
    """What a new file starts from: the record's own file, or else just the settings."""
    if own and not ours.experiment.difference(own.sheet.experiment):
        return own.sheet.copy()
    return Sheet.start(ours.experiment)


def _on_disk(file: Path, ours: Contents) -> Sheet | None:
    """The file's lines, if it has any. It must be this experiment's."""
    try:
        content = safe_file.read(file) if file.exists() else b""
        sheet = parse(content) if content else None
    except ValueError as error:
        cause = str(error).rstrip(".")
        raise FileExistsError(f"{file.name} was not overwritten: {cause}.") from None
    if sheet and (cause := ours.experiment.difference(sheet.experiment)):
        raise FileExistsError(
            f"{file.name} was not overwritten: it {cause}. Change that back, or save to "
            f"another path, or load the file to go on with what it says. {AS_UTF_8}"
        )
    return sheet
