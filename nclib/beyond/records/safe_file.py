"""A file that must outlast a kill, a full disk and a second writer.

Every change leaves the old content or the new, whole. A change made in place first puts a
zero byte at the end of the file, and takes it off last. No text of ours holds that byte,
so a reader who finds it knows that the change was cut short.
"""

import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from nclib.beyond.tables import formats

WINDOWS = sys.platform == "win32"
LOCK_SECONDS = 120  # another program may be saving the largest file that we allow
BUSY_SECONDS = 2  # a virus scanner or an indexer lets go of a file sooner than this

Stamp = tuple[int, int, int]


def stamp(path: Path) -> Stamp:
    """Something that changes whenever the file does."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def locked(path: Path, *, writing: bool) -> Iterator[None]:
    """Keep other programs' loads and saves out. ``writing`` may leave a new file empty."""
    if writing:
        path.parent.mkdir(parents=True, exist_ok=True)
        # The mode is looked at too, since to an administrator every file is writable.
        if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
            raise PermissionError(
                f"{path.name} is read-only, and is left as it is. Make it writable, or "
                "save to another path."
            )
    with (_lock_beside if WINDOWS else _lock_itself)(path, writing):
        yield


def read(path: Path) -> bytes:
    """The content, as the last complete change left it."""
    content = formats.read_bytes(path)
    if not content.endswith(b"\0"):
        return content
    if (spare := _beside(path, "spare")).exists():
        return spare.read_bytes()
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
    """Make ``content`` the file's, writing no more than it must. The owner is kept."""
    _clear_leftovers(path)
    old = path.read_bytes() if path.exists() else b""
    if open_ended(old) and content.startswith(old):
        with suppress(PermissionError):  # if it is busy, wait for it below
            return append(path, content[len(old) :]) if content != old else stamp(path)
    partial = _beside(path, "partial")
    try:
        with partial.open("xb") as file:
            same_owner = not path.exists() or _take_after(path, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if not same_owner:
            return _overwrite(path, partial, content)
        written = stamp(partial)
        if not _within(BUSY_SECONDS, PermissionError, lambda: os.replace(partial, path)):
            raise PermissionError(
                f"{path.name} is open in another program, which will not let it change. "
                f"Close it there, and save again. Meanwhile {_rescue(path, content).name} "
                "has all that was to be saved."
            )
        return written
    finally:
        if partial.exists():
            partial.unlink()


def _take_after(path: Path, partial: Path) -> bool:
    """Give ``partial`` the permissions of ``path``; say if it got the owner too."""
    theirs, ours = path.stat(), partial.stat()
    partial.chmod(stat.S_IMODE(theirs.st_mode))
    if (theirs.st_uid, theirs.st_gid) != (ours.st_uid, ours.st_gid):
        try:
            os.chown(partial, theirs.st_uid, theirs.st_gid)
        except OSError:
            return False
    return True


def _overwrite(path: Path, partial: Path, content: bytes) -> Stamp:
    """Write over a colleague's file in place, with a spare copy for as long as it takes."""
    spare = partial.replace(_beside(path, "spare"))
    with path.open("r+b", buffering=0) as file:
        file.truncate(max(file.seek(0, os.SEEK_END), len(content)) + 1)
        _put(file, 0, content)
        os.fsync(file.fileno())
        file.truncate(len(content))
        os.fsync(file.fileno())
    spare.unlink()
    return stamp(path)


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


def _clear_leftovers(path: Path) -> None:
    """Remove what killed saves left, ours and those of earlier releases."""
    _beside(path, "partial").unlink(missing_ok=True)
    if (spare := _beside(path, "spare")).exists() and not path.read_bytes().endswith(b"\0"):
        spare.unlink()
    for other in path.parent.glob(".partial-" + "[0-9a-f]" * 32):
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > LOCK_SECONDS:  # or it may be in use
                other.unlink()


def _beside(path: Path, purpose: str) -> Path:
    return path.with_name(f".{path.name}.{purpose}")


def _within(seconds: float, busy: type[OSError], attempt: Callable[[], object]) -> bool:
    """Whether ``attempt`` stops raising ``busy`` in time."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(busy):
            attempt()
            return True
        time.sleep(0.002)
    return False


@contextmanager
def _lock_itself(path: Path, writing: bool) -> Iterator[None]:
    """A lock on the file itself leaves nothing behind, and every user of it can take it."""
    import fcntl

    how = (fcntl.LOCK_EX if writing else fcntl.LOCK_SH) | fcntl.LOCK_NB
    while True:
        with path.open("ab" if writing else "rb") as file:
            try:
                got = _within(LOCK_SECONDS, BlockingIOError, lambda: fcntl.flock(file, how))
            except OSError:  # this file system has no locks
                got = True
            if not got:
                raise TimeoutError(
                    f"{path.name} is locked by another program: close it there"
                )
            # While we waited, its holder may have put another file in its place.
            if path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                try:
                    yield
                except BaseException:
                    if writing and not path.stat().st_size:  # a first save has failed
                        path.unlink()
                    raise
                return


@contextmanager
def _lock_beside(path: Path, writing: bool) -> Iterator[None]:
    """Windows will not replace a file that is open, so there the lock is another file."""
    from filelock import FileLock

    lock = FileLock(_beside(path, "lock"), timeout=LOCK_SECONDS)
    with suppress(*() if writing else (OSError,)):  # a read-only folder can still be read
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
