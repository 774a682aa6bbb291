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
    NEEDED,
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
    """A file held the first ``batches`` of a record's log."""

    sheet: Sheet  # as it was last read or written in full
    batches: int
    waiting: Counter[Place]
    lines: int
    stamp: safe_file.Stamp | None = None  # after a save of ours, so lines can be appended


def load(path: str | os.PathLike[str]) -> tuple[Contents, dict[Path, Bookmark]]:
    """What a measurements file holds, and its bookmark."""
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            formats.read_bytes(file)  # which says what it is instead
        with safe_file.locked(file := file.resolve(), writing=False):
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
    marks: dict[Path, Bookmark],
    hurried: bool,
) -> Contents:
    """Bring the file and its bookmark up to date, and return what the record now knows.

    A ``hurried`` save is an instrument's. It takes in whatever others have saved, and does
    not rewrite the file to fill in empty lines until it has the value of the last one.
    """
    file = Path(path).expanduser().resolve()
    if file.suffix.lower() in (".xlsx", ".xls", ".ods"):  # it would not open by that name
        raise ValueError(f"{file.name}: measurements are saved as CSV, so name it .csv")
    if file.exists() and not file.is_file():
        raise ValueError(f"{file.name} is a folder or a device, not a file")
    home, mark = next(iter(marks), file), marks.get(file)
    with safe_file.locked(file, writing=True):
        if mark and not ordered and _appended(file, ours, mark, hurried):
            return ours
        _check_length(sum(batch.values.size for batch in ours.log) + ordered.total())
        content, there = _on_disk(file, ours.experiment)
        saved = mark.batches if mark and there and file == home else None
        if not there:  # a copy keeps the notes too
            there = marks[home].sheet if marks else _blank(ours.experiment)
            if not alike(there.experiment, ours.experiment):
                there = _blank(ours.experiment)
        added, news = _compared(file.name, there, ours.log, saved, bool(ordered), hurried)
        if ordered:
            expected = (ours.waiting | ordered) + Counter(
                place for place, value in added if not isinstance(value, Free)
            )
            there = _without(file.name, there, there.waiting() - expected)
        wanted = ordered if saved is not None else ordered | ours.waiting
        sheet = _filled(there, ours.experiment, added, wanted, hurried)
        waiting = sheet.waiting()
        remarked = 1 < there.version == sheet.version
        if hurried and waiting and remarked and safe_file.open_ended(content):
            content += _tail(there, added, there.waiting())[0]
        else:
            content = sheet.to_bytes()
        _check_length(len(sheet.lines), len(content))
        log = sheet.contents().log if news and file == home else ours.log
        stamp = safe_file.write(file, content)
        if log is not ours.log:  # which the other bookmarks count in
            marks.clear()
        marks[file] = Bookmark(sheet, len(log), waiting.copy(), len(sheet.lines), stamp)
    return Contents(ours.experiment, log, waiting if file == home else wanted)


def _appended(file: Path, ours: Contents, mark: Bookmark, hurried: bool) -> bool:
    """Add the new readings at the end, if that is all there is to do."""
    sheet, fresh = mark.sheet, ours.log[mark.batches :]
    if not (mark.stamp and file.exists() and mark.stamp == safe_file.stamp(file)):
        return False
    if not fresh or sheet.experiment != ours.experiment:
        return hurried and not fresh
    _check_length(lines := mark.lines + sum(batch.values.size for batch in fresh))
    tail, answered = _tail(sheet, _readings(fresh), mark.waiting)
    remarks = answered or any(batch.gap == FAILED for batch in fresh)
    if (remarks and sheet.version == 1) or (answered and not (hurried and ours.waiting)):
        return False
    _check_length(lines, mark.stamp[1] + len(tail))
    try:
        mark.stamp = safe_file.append(file, tail)
    except PermissionError:  # it is open elsewhere, which a full save knows how to meet
        return False
    mark.batches, mark.lines = len(ours.log), lines
    mark.waiting.subtract(answered)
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
    """What the file lacks, and whether it has anything that is news to the record.

    ``saved`` batches of the log were once in this file; with None, that is not known.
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
    """Drop empty lines that a new order knew nothing of: both together could overspend."""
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
            stacklevel=5,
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
    headings, kinds = [], {line.place[0] for line in lines}
    for kind, known in zip(NAMES, experiment[2:]):
        if known:
            headings.append(kind)
        for k in range(len(known) if known and kind not in kinds else 0):
            lines.append(Line((kind, k, -1) if kind == NAMES[0] else (kind, -1, k), k + 1))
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
    headings += [STATUS] * (version > 1)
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


def _blank(experiment: Experiment) -> Sheet:
    named = [kind for kind, known in zip(NAMES, experiment[2:]) if known]
    numbers = 1, *experiment.shape, *astuple(experiment.model)
    lines = [Line((kind, -1, -1), x) for kind, x in zip(SETTINGS, numbers)]
    return Sheet(experiment, (*NEEDED[:3], *named, NEEDED[3]), lines)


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
