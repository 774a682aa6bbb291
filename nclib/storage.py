"""The user's cache folder, and a store whose entries are whole or absent.

An entry is filed under the source of nclib that is on disk. That is the code which is
running only if no file has changed since ``import nclib``. So whoever loads an entry asks
:func:`running_code` first, and whoever computes one asks again before storing it.
"""

import hashlib
import os
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")
PACKAGE = Path(__file__).parent


def cache_dir() -> Path:
    """``NCLIB_CACHE_DIR``, or the platform's cache folder for nclib."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("NCLIB_CACHE_DIR") or user_cache_path("nclib")).expanduser()


def checksum(content: bytes) -> bytes:
    """The SHA-256 of ``content``, 32 bytes long."""
    return hashlib.sha256(content).digest()


def digest(*parts: Any) -> str:
    """A short fingerprint of the parts' ``repr``."""
    return checksum(repr(parts).encode()).hex()[:32]


@cache
def code_digest() -> str:
    """A fingerprint of every line of nclib, and of the versions of its numerics."""
    from importlib.metadata import version

    files = sorted(PACKAGE.rglob("*.py"))
    sources = [(x.relative_to(PACKAGE).as_posix(), x.read_bytes()) for x in files]
    return digest(sources, version("numpy"), version("scipy"))


def _stamp(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


_SOURCES = {path: _stamp(path) for path in sorted(PACKAGE.rglob("*.py"))}


def running_code() -> str | None:
    """:func:`code_digest`, or None if nclib has been edited since it was imported."""
    code = code_digest()  # read first, so that the stamps vouch for it
    try:
        unchanged = all(_stamp(path) == stamp for path, stamp in _SOURCES.items())
    except OSError:
        return None
    return code if unchanged else None


def write_whole(path: Path, content: bytes) -> None:
    """Write ``path`` in one step: a reader, or a crash, never sees part of it.

    An existing file keeps its permissions, and as far as we may its group and owner.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("xb") as file:
            with suppress(OSError):  # a new file, or an owner that only root may set
                old = path.stat()
                partial.chmod(old.st_mode)
                if hasattr(os, "chown"):
                    os.chown(partial, -1, old.st_gid)
                    os.chown(partial, old.st_uid, -1)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def entry(key: str = "") -> Path:
    """Where the current code's result named ``key`` is kept; with no key, their folder."""
    return cache_dir() / "results" / code_digest() / key


def load(path: Path) -> Any:
    """The value stored at ``path``, or None if it is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    expected, body = content[:32], content[32:]
    return pickle.loads(body) if checksum(body) == expected else None


def store(path: Path, value: Any) -> None:
    """Keep ``value`` at ``path`` if possible; a read-only or full disk is not an error."""
    body = pickle.dumps(value)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(checksum(body) + body)  # part of an entry fails its checksum


def remembered(key: str, compute: Callable[[], T]) -> T:
    """The result named ``key``, computed only if it is not in the cache."""
    value = load(entry(key)) if running_code() else None
    if value is None:
        value = compute()
        if running_code():
            store(entry(key), value)
    return value
