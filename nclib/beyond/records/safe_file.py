"""Reading and writing a file so that it outlasts a kill, a full disk and a second writer.

A file is either replaced in one step, or has lines appended. An append first puts a zero
byte at the new end of the file, and takes it off last. No text of ours holds that byte, so
a reader who finds it knows that the append was cut short.
"""

import glob
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from nclib.beyond.tables import formats
from nclib.storage import write_whole

LOCK_SECONDS = 120  # another program may be saving the largest file that we allow

AnyPath = str | os.PathLike[str]
Stamp = tuple[int, int, int] | None


def stamp(path: Path) -> Stamp:
    """Something that changes whenever the file does. None if there is no file."""
    status = path.stat() if path.exists() else None
    return status and (status.st_ino, status.st_size, status.st_mtime_ns)


def check_writable(path: Path) -> None:
    """Refuse a path that measurements cannot be saved at, and make its folder."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):  # it would not open by that name
        raise ValueError(f"{path.name}: measurements are saved as CSV, so name it .csv")
    if path.exists() and not path.is_file():
        raise ValueError(f"{path.name} is a folder or a device, not a file")
    # The mode is looked at too, since to an administrator every file is writable.
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise PermissionError(
            f"{path.name} is read-only, and is left as it is. Make it writable, or "
            "save to another path."
        )
    path.parent.mkdir(parents=True, exist_ok=True)


@contextmanager
def locked(path: Path, *, writing: bool) -> Iterator[None]:
    """Keep other programs' loads and saves out, by a lock on a hidden file beside it."""
    with ExitStack() as held:
        # A browser's files are its page's alone, and what is no file gets no lock.
        if sys.platform != "emscripten" and (writing or path.is_file()):
            from filelock import FileLock

            # Whoever may use the file must be able to take its lock.
            lock = FileLock(path.with_name(f".{path.name}.lock"), LOCK_SECONDS, mode=0o666)
            try:
                held.enter_context(lock.acquire(poll_interval=0.002))
            except OSError as error:  # a read-only folder can still be read
                if writing or isinstance(error, TimeoutError):
                    raise
        yield


def read(path: Path) -> bytes:
    """The content, less an append that was cut short."""
    content = formats.read_bytes(path)
    if not content.endswith(b"\0"):
        return content
    if (spare := path.with_name(f".{path.name}.spare")).exists():
        return spare.read_bytes()  # nclib 0.2.0 was killed while writing over the file
    whole, newline, _ = content.partition(b"\0")[0].rpartition(b"\n")
    return whole + newline if b"kind" in whole.lower() else content  # or it is UTF-16


def append(path: Path, tail: bytes) -> Stamp:
    """Add lines to a file whose own lines are complete."""
    if b"\0" in tail or not tail.endswith(b"\n"):  # a reader could not find where they end
        write_whole(path, path.read_bytes() + tail)
        return stamp(path)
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
    """Make ``content`` the file's: by appending if that will do, else by replacing it."""
    old = path.read_bytes() if path.exists() else b""
    if content != old:
        if old.endswith(b"\n") and content.startswith(old):
            append(path, content[len(old) :])
        else:
            write_whole(path, content)
    for ending in "????????.partial", "spare":  # a killed save has left them
        for leftover in path.parent.glob(f".{glob.escape(path.name)}.{ending}"):
            with suppress(PermissionError):  # it is a colleague's
                leftover.unlink()
    return stamp(path)


def _put(file: BinaryIO, start: int, content: bytes) -> None:
    file.seek(start)
    while content:
        content = content[file.write(content) :]


def write_beside(path: Path, content: bytes) -> Path:
    """A copy in plain sight, under a name that is free."""
    names = (path.with_stem(f"{path.stem}-unsaved-{k}") for k in count(1))
    copy = next(x for x in names if not x.exists() or x.read_bytes() == content)
    copy.write_bytes(content)
    return copy
