"""Reading and writing a file so that it outlasts a kill, a full disk and a second writer.

A file is either replaced in one step, or has lines appended. An append first puts a zero
byte at the new end of the file, and takes it off last. No text of ours holds that byte, so
a reader who finds it knows that the append was cut short.
"""

import glob
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO, NamedTuple

from nclib.beyond.tables import formats
from nclib.storage import write_whole

LOCK_SECONDS = 120  # another program may be saving the largest file that we allow
BUSY_SECONDS = 2  # a virus scanner or an indexer lets go of a file sooner than this


class Stamp(NamedTuple):
    """Something that changes whenever the file does."""

    inode: int
    size: int
    modified: int


def stamp(path: Path) -> Stamp:
    """The file's present stamp."""
    status = path.stat()
    return Stamp(status.st_ino, status.st_size, status.st_mtime_ns)


@contextmanager
def locked(path: Path, *, writing: bool) -> Iterator[None]:
    """Keep other programs' loads and saves out, by a lock on a hidden file beside it."""
    if sys.platform == "emscripten":  # a browser's files are its page's alone
        yield
        return
    from filelock import FileLock

    # Whoever may use the file must be able to take its lock.
    lock = FileLock(path.with_name(f".{path.name}.lock"), LOCK_SECONDS, mode=0o666)
    try:
        lock.acquire(poll_interval=0.002)
    except OSError as error:
        if writing or isinstance(error, TimeoutError):  # a read-only folder can be read
            raise
    try:
        yield
    finally:
        lock.release()


def read(path: Path) -> bytes:
    """The content, less an append that was cut short."""
    content = formats.read_bytes(path)
    if not content.endswith(b"\0"):
        return content
    if _spare(path).exists():
        return _spare(path).read_bytes()
    whole, newline, _ = content.partition(b"\0")[0].rpartition(b"\r\n")
    return whole + newline or content  # in UTF-16 a zero comes before any such line end


def open_ended(content: bytes) -> bool:
    """Whether lines of ours can follow ``content``: it is UTF-8, and ends as they do."""
    return content.endswith(b"\r\n") and content.decode(errors="ignore").encode() == content


def append(path: Path, tail: bytes) -> Stamp:
    """Add lines to a file whose own lines are complete."""
    with path.open("r+b", buffering=0) as file:
        start = file.seek(0, os.SEEK_END)
        try:
            file.truncate(start + len(tail) + 1)
            _put(file, start + 1, tail[1:])
            _put(file, start, tail[:1])  # until now, a reader stopped here
            file.truncate(start + len(tail))
            os.fsync(file.fileno())
        except BaseException:
            file.truncate(start)
            raise
    return stamp(path)


def write(path: Path, content: bytes) -> Stamp:
    """Make ``content`` the file's: by appending if that will do, or else by replacing it.

    Windows refuses both while a viewer has the file open. If that lasts, the content goes
    to a copy, since it may hold a reading that has been paid for.
    """
    for partial in path.parent.glob(f".{glob.escape(path.name)}.????????.partial"):
        partial.unlink()  # a killed save has left it
    old = path.read_bytes() if path.exists() else b""
    if not old.endswith(b"\0"):
        _spare(path).unlink(missing_ok=True)
    if content == old:
        return stamp(path)
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        with suppress(PermissionError):
            if open_ended(old) and content.startswith(old):
                return append(path, content[len(old) :])
            write_whole(path, content)
            _spare(path).unlink(missing_ok=True)
            return stamp(path)
        if time.monotonic() > deadline:
            raise PermissionError(
                f"{path.name} is open in another program, which will not let it change. "
                f"Close it there, and save again. Meanwhile {_rescue(path, content).name} "
                "has all that was to be saved."
            )
        time.sleep(0.02)


def _spare(path: Path) -> Path:
    """Where the whole content is, if nclib 0.2.0 was killed while writing over the file."""
    return path.with_name(f".{path.name}.spare")


def _put(file: BinaryIO, start: int, content: bytes) -> None:
    file.seek(start)
    while content:
        content = content[file.write(content) :]


def _rescue(path: Path, content: bytes) -> Path:
    """A copy in plain sight, under a name that is free."""
    names = (path.with_stem(f"{path.stem}-unsaved-{k}") for k in count(1))
    copy = next(x for x in names if not x.exists() or x.read_bytes() == content)
    copy.write_bytes(content)
    return copy
