"""Keeping a record and its file in step, while people and other programs change the file.

A bookmark says what the two last had in common. What the record has gained since then is
added to whatever the file holds now, so that neither side's readings are lost.

That is for the record's own file, the first that it met. Any other is a copy: the record
learns nothing from it, so that an old backup cannot bring back what has been corrected.
"""

import os
import warnings
from collections import Counter, defaultdict
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np

from nclib.beyond.records import names, safe_file
from nclib.beyond.records.file_format import (
    MAX_LINES,
    NAMES,
    SETTINGS,
    STATUS,
    Free,
    Line,
    Sheet,
    Value,
    parse,
)
from nclib.beyond.records.readings import (
    FAILED,
    SKIPPED,
    Batch,
    Contents,
    Experiment,
    Place,
)
from nclib.beyond.tables import formats

Reading = tuple[Place, Value]


@dataclass
class Bookmark:
    """What a file held when the record last loaded or saved it."""

    sheet: Sheet  # as it was last read or written in full
    batches: int  # it held this many batches from the start of the record's log
    waiting: Counter[Place]  # its empty lines
    lines: int
    stamp: safe_file.Stamp | None = None  # after a save of ours, so lines can be appended


def load(path: str | os.PathLike[str]) -> tuple[Contents, dict[Path, Bookmark]]:
    """What a measurements file holds, and its bookmark."""
    file = Path(path).expanduser()
    try:
        formats.check_file(file)
        file = file.resolve()
        with safe_file.locked(file, writing=False):
            content = safe_file.read(file)
        sheet = parse(content)
    except ValueError as error:
        raise ValueError(f"{Path(path).name}: {error}") from None
    found = sheet.contents()
    return found, {file: Bookmark(sheet, len(found.log), sheet.waiting(), len(sheet.lines))}


def save(
    ours: Contents,
    path: str | os.PathLike[str],
    ordered: Counter[Place],
    bookmarks: dict[Path, Bookmark],
    hurried: bool,
) -> Contents:
    """Bring the file and its bookmark up to date, and return what the record now knows.

    The ``ordered`` places get empty lines. A ``hurried`` save is an instrument's: it takes
    in whatever others have saved, and appends its answers to empty lines, so that the file
    is rewritten only when the last of them is answered.
    """
    file = _writable(path)
    with safe_file.locked(file, writing=True):
        bookmark = bookmarks.get(file)
        if bookmark and not ordered and _appended(file, ours, bookmark, hurried):
            return ours
        return _merged(file, ours, ordered, bookmarks, hurried)


def _writable(path: str | os.PathLike[str]) -> Path:
    """The file that ``path`` leads to, in a folder that exists. It may be a new one."""
    file = Path(path).expanduser().resolve()
    if file.suffix.lower() in (".xlsx", ".xls", ".ods"):  # it would not open by that name
        raise ValueError(f"{file.name}: measurements are saved as CSV, so name it .csv")
    if file.exists() and not file.is_file():
        raise ValueError(f"{file.name} is a folder or a device, not a file")
    # The mode is looked at too, since to an administrator every file is writable.
    if file.exists() and not (os.access(file, os.W_OK) and file.stat().st_mode & 0o222):
        raise PermissionError(
            f"{file.name} is read-only, and is left as it is. Make it writable, or "
            "save to another path."
        )
    file.parent.mkdir(parents=True, exist_ok=True)
    return file


def _merged(
    file: Path,
    ours: Contents,
    ordered: Counter[Place],
    bookmarks: dict[Path, Bookmark],
    hurried: bool,
) -> Contents:
    """Read the file, add what it lacks, and write it back. See :func:`save`."""
    _check_length(sum(batch.values.size for batch in ours.log) + ordered.total())
    own_file = next(iter(bookmarks), file)
    is_own = file == own_file

    old_content, old_sheet = _on_disk(file, ours.experiment)
    saved_batches = None
    if old_sheet is None:
        old_sheet = _first_sheet(ours.experiment, bookmarks.get(own_file))
    elif is_own and file in bookmarks:
        saved_batches = bookmarks[file].batches

    added, file_has_news = _compared(
        file.name, old_sheet, ours.log, saved_batches, bool(ordered), hurried
    )
    if ordered:
        answered = Counter(place for place, value in added if not isinstance(value, Free))
        known = (ours.waiting | ordered) + answered
        old_sheet = _without(file.name, old_sheet, old_sheet.waiting() - known)
    # Empty lines that somebody has deleted from the record's own file stay deleted.
    wanted = ordered | ours.waiting if saved_batches is None else ordered
    sheet = _filled(old_sheet, ours.experiment, added, wanted, hurried)
    waiting = sheet.waiting()

    takes_remarks = old_sheet.version == sheet.version and sheet.version > 1
    if hurried and waiting and takes_remarks and safe_file.open_ended(old_content):
        tail, _ = _tail(old_sheet, added, old_sheet.waiting())
        content = old_content + tail
    else:
        content = sheet.to_bytes()
    _check_length(len(sheet.lines), len(content))
    log = sheet.contents().log if is_own and file_has_news else ours.log

    stamp = safe_file.write(file, content)
    if log is not ours.log:
        bookmarks.clear()  # they count the batches of the old log
    bookmarks[file] = Bookmark(sheet, len(log), waiting.copy(), len(sheet.lines), stamp)
    return Contents(ours.experiment, log, waiting if is_own else wanted)


def _appended(file: Path, ours: Contents, bookmark: Bookmark, hurried: bool) -> bool:
    """Add the new readings at the end if that is all there is to do; say whether it was."""
    if not file.exists() or bookmark.stamp != (stamp := safe_file.stamp(file)):
        return False
    fresh = ours.log[bookmark.batches :]
    if not fresh:
        return hurried
    if bookmark.sheet.experiment != ours.experiment:
        return False
    lines = bookmark.lines + sum(batch.values.size for batch in fresh)
    _check_length(lines)

    tail, answered = _tail(bookmark.sheet, _readings(fresh), bookmark.waiting)
    needs_remarks = answered or any(batch.gap == FAILED for batch in fresh)
    if needs_remarks and bookmark.sheet.version == 1:
        return False
    if answered and not (hurried and ours.waiting):  # the empty lines are to be filled in
        return False
    _check_length(lines, stamp.size + len(tail))
    try:
        bookmark.stamp = safe_file.append(file, tail)
    except PermissionError:  # it is open elsewhere, which a full save knows how to meet
        return False
    bookmark.batches = len(ours.log)
    bookmark.lines = lines
    bookmark.waiting.subtract(answered)
    return True


def _tail(
    sheet: Sheet, readings: list[Reading], waiting: Counter[Place]
) -> tuple[bytes, Counter[Place]]:
    """Lines to put at the end of the file, and the empty lines that they answer."""
    answered: Counter[Place] = Counter()
    rows = []
    for place, value in readings:
        if answers := answered[place] < waiting[place] and not isinstance(value, Free):
            answered[place] += 1
        rows.append(sheet.cells(Line(place, value), answers))
    return sheet.encode(rows), answered


def _compared(
    name: str, sheet: Sheet, log: list[Batch], saved: int | None, order: bool, hurried: bool
) -> tuple[list[Reading], bool]:
    """The readings that the file lacks, and whether others have changed those it has.

    The first ``saved`` batches of the log were once in this file. It is None for a copy,
    and for a file that the record has not met.
    """
    there = Counter(line[:2] for line in sheet.readings())
    old = Counter(_readings(log[:saved]))
    new = Counter(_readings(log[len(log) if saved is None else saved :]))
    unknown, missing = there - old, old - there
    if not hurried:  # an equal value in the same place is one reading, come by two ways
        new, unknown = new - unknown, unknown - new
    values = [(place, x) for place, x in unknown.elements() if x != SKIPPED]
    if values and (order or not (new or hurried)):
        (kind, i, j), value = values[0]
        raise FileExistsError(
            f"{name} was not overwritten: {len(values):,} of its values have not been "
            f"loaded, such as {value} ({kind}, row {i + 1}, column {j + 1}). Load it "
            "again, or save to another path."
        )
    # A reading that has gone is put back: a spreadsheet may have saved over it. But if
    # another value has taken its place, or a skip has gone, somebody meant it.
    corrected, restored = Counter(place for place, _ in unknown.elements()), []
    for place, value in missing.elements():
        corrected[place] -= 1
        if saved is None or (corrected[place] < 0 and value not in (SKIPPED, FAILED)):
            restored.append((place, value))
    return [*restored, *new.elements()], bool(unknown) or len(restored) < missing.total()


def _without(name: str, sheet: Sheet, others: Counter[Place]) -> Sheet:
    """Drop the empty lines of ``others``, an earlier order that a new one did not know of.

    Both together could overspend. A line with a note stays.
    """
    lines = []
    for line in sheet.lines:
        if line.value is None and others[line.place] and not sheet.has_notes(line):
            others[line.place] -= 1
        else:
            lines.append(line)
    if dropped := len(sheet.lines) - len(lines):
        warnings.warn(
            f"the new order replaces {dropped:,} empty lines of {name}. To keep an earlier "
            "order, load the file before you ask for more.",
            stacklevel=6,
        )
    return replace(sheet, lines=lines)


def _filled(
    sheet: Sheet,
    experiment: Experiment,
    readings: list[Reading],
    wanted: Counter[Place],
    hurried: bool,
) -> Sheet:
    """The old lines in their order, with empty ones filled in; then whatever is new."""
    lines, empty = list(sheet.lines), defaultdict(list)
    for k, line in enumerate(lines):
        if line.value is None:
            empty[line.place].append(k)
    named = _named(experiment)
    kinds = {line.place[0] for line in lines}
    for kind, count in named.items():
        if kind not in kinds:
            for k in range(count):
                place = (kind, k, -1) if kind == "row_name" else (kind, -1, k)
                lines.append(Line(place, k + 1))
    version = sheet.version
    for place, value in readings:
        answers = empty.get(place) and not isinstance(value, Free)
        if value == FAILED or (hurried and answers):
            version = max(version, 2)
        if answers:
            k = empty[place].pop(0)
            lines[k] = lines[k]._replace(value=value)
        else:
            lines.append(Line(place, value))
    if any(isinstance(line.value, Free) for line in lines):
        version = 3
    headings = [*named, STATUS] if version > 1 else [*named]
    header = (*sheet.header, *(x for x in headings if x not in sheet.headings))
    sheet = replace(
        sheet, experiment=experiment, header=header, lines=lines, version=version
    )
    skipped = {line.place[1:] for line in lines if isinstance(line.value, str)}
    places = (wanted - sheet.waiting()).elements()
    lines += [Line(place, None) for place in places if place[1:] not in skipped]
    return sheet


def _readings(log: list[Batch]) -> list[Reading]:
    return [
        (place, Free(x) if b.free else b.gap or x) for b in log for place, x in b.items()
    ]


def _named(experiment: Experiment) -> dict[str, int]:
    """How many names there are of each kind, if any."""
    both = experiment.row_names, experiment.column_names
    return {kind: len(known) for kind, known in zip(NAMES, both) if known}


def _first_sheet(experiment: Experiment, own: Bookmark | None) -> Sheet:
    """What a new file starts from: the record's own file, or else just the settings."""
    if own and alike(own.sheet.experiment, experiment):
        return own.sheet
    numbers = 1, *experiment.shape, *astuple(experiment.model)
    lines = [Line((kind, -1, -1), x) for kind, x in zip(SETTINGS, numbers)]
    return Sheet(experiment, ("kind", "row", "column", *_named(experiment), "value"), lines)


def _on_disk(file: Path, experiment: Experiment) -> tuple[bytes, Sheet | None]:
    """The file's content and lines, if it has any. It must be this experiment's."""
    try:
        content = safe_file.read(file) if file.exists() else b""
        sheet = parse(content) if content else None
    except ValueError as error:
        raise FileExistsError(
            f"{file.name} was not overwritten, because it cannot be read as measurements: "
            f"{error}"
        ) from None
    if sheet and not alike(sheet.experiment, experiment):
        raise FileExistsError(
            f"{file.name} was not overwritten: it is for another shape, model or set of "
            "names. Save to another path."
        )
    return content, sheet


def alike(a: Experiment, b: Experiment) -> bool:
    """Whether two experiments are one, but for the digits that a spreadsheet drops."""
    return (
        a.shape == b.shape
        and np.allclose(astuple(a.model), astuple(b.model), 1e-8, 0)
        and all(map(names.alike, a[2:], b[2:]))
    )


def _check_length(lines: int, size: int = 0) -> None:
    if lines > MAX_LINES:
        raise ValueError(f"the file would have {lines:,} lines: the limit is {MAX_LINES:,}")
    formats.check_size(f"the file would have {size:,} bytes", size=size)
