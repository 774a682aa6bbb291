"""Finding a data file: in NCLIB_DATA_DIR, then in the cache, then on the web."""

import os
import tempfile
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nclib import storage

TIMEOUT = 8.0  # seconds of silence after which an address is given up
MAX_BYTES = 100_000_000  # the most that is unpacked from a zip
FAILURES = (OSError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error)


class DataUnavailable(RuntimeError):
    """A data set is not on this computer and could not be downloaded."""


@dataclass(frozen=True)
class Source:
    """A file, its checksum, and its addresses. An address may be a zip that holds it."""

    name: str
    sha256: str
    urls: tuple[str, ...]

    def remedy(self) -> str:
        """How to get the file by hand."""
        return (
            f"Download {' or '.join(self.urls)}, save it under the same name in a folder, "
            "and name that folder in the environment variable NCLIB_DATA_DIR."
        )

    def extract(self, path: Path) -> bytes:
        """The verified content, from the file itself or from a zip that holds it."""
        content = path.read_bytes()
        if not self.matches(content) and path.suffix == ".zip":
            name = self.name.rpartition("/")[2]
            with zipfile.ZipFile(path) as archive:
                for member in archive.infolist():
                    if member.filename.rpartition("/")[2] == name:
                        content = archive.open(member).read(MAX_BYTES)
        # A text file that has been through Windows is the same file.
        for form in (content, content.removeprefix(b"\xef\xbb\xbf").replace(b"\r", b"")):
            if self.matches(form):
                return form
        raise ValueError("wrong SHA-256")

    def matches(self, content: bytes) -> bool:
        """Whether ``content`` is this file."""
        return storage.checksum(content).hex() == self.sha256


def fetch(source: Source) -> bytes:
    """The verified content of ``source``. Nothing is ever written to NCLIB_DATA_DIR."""
    cached = storage.cache_dir() / "data" / source.name
    places = [cached]
    if folder := os.environ.get("NCLIB_DATA_DIR"):
        names = [source.name, *(x.rpartition("/")[2] for x in (source.name, *source.urls))]
        places = [*(Path(folder).expanduser() / name for name in names), cached]
    problems = []
    for path in filter(Path.is_file, dict.fromkeys(places)):
        try:
            return source.extract(path)
        except FAILURES as error:
            problems.append(f"{path}: {_reason(error)}")
    if os.environ.get("NCLIB_OFFLINE", "0") not in ("", "0"):
        problems.append("not downloaded, because NCLIB_OFFLINE is set")
    else:
        for url in source.urls:
            try:
                content = _download(url, source)
            except FAILURES as error:
                problems.append(f"{url}: {_reason(error)}")
            else:
                with suppress(OSError):  # an unwritable cache costs a download, no more
                    storage.write_whole(cached, content)
                return content
    raise DataUnavailable(
        "\n  ".join([f"{source.name} is not available.", *problems, source.remedy()])
    )


def _download(url: str, source: Source) -> bytes:
    import pooch

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, url.rpartition("/")[2])
        pooch.HTTPDownloader(timeout=TIMEOUT)(url, str(path), None)
        return source.extract(path)


def _reason(error: Exception) -> str:
    status = getattr(getattr(error, "response", None), "status_code", None)
    if status:
        return f"HTTP {status}"
    causes = ("wrong SHA-256", "timed out", "certificate has expired")
    return next((c for c in causes if c in str(error)), f"failed ({type(error).__name__})")
