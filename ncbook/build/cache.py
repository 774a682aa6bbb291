"""The cache of executed notebooks. A run is stored only if its key covers all that it read.

``audit`` logs what a kernel and its workers read. It cannot see a file that compiled code
opens, or one that is looked for and not found. So the key also covers each file and each
environment variable that a string in the notebook names, and the names of the files beside
the notebook.
"""

import json
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from ncbook import PACKAGE, BuildError
from ncbook.build.fingerprints import PACKAGES, edit_times, fingerprint, installed
from nclib import storage
from nclib.datasets.ratings import JESTER, MOVIELENS

# These only render, so an edit to them need not run the notebooks again.
RENDERING = [PACKAGE / name for name in ("site", "pdf", "slides", "_sources")]
# Where libraries learn about the computer that they are on.
SYSTEM = (
    "/proc /sys /dev/null /dev/urandom /etc /usr/local/etc /usr/share /usr/lib "
    "/System/Library"
)


class NotebookCache:
    """For runs with these ``settings``, which keep their temporary files in ``scratch``."""

    def __init__(self, scratch: Path, settings: object):
        self._scratch = scratch
        self._code = [part for part in sorted(PACKAGE.iterdir()) if part not in RENDERING]
        self._code_times = edit_times(*self._code)
        self._context = (settings, fingerprint(*self._code), installed())
        self._entries: dict[Path, Path] = {}
        self._times: dict[Path, dict[Path, int]] = {}

    def load(self, notebook: Path) -> bytes | None:
        """The stored run of ``notebook`` as it is now, if there is one."""
        inputs = [notebook, *_files_named(notebook)]
        self._times[notebook] = self._code_times | edit_times(*inputs)
        beside = sorted(
            file.name
            for file in notebook.parent.glob("[!.]*")
            if file.suffix != ".ipynb" and file.name != "__pycache__"
        )
        variables = [os.environ.get(text) for text in _strings(notebook)]
        key = storage.digest(fingerprint(*inputs), beside, variables, self._context)
        self._entries[notebook] = storage.entry(key)
        return storage.load(self._entries[notebook]) if storage.running_code() else None

    def store(self, notebook: Path, executed: bytes, logs: Path) -> str:
        """Keep a run that was made after :meth:`load`, or else say why it is not kept."""
        now = edit_times(*self._code, notebook, *_files_named(notebook))
        if now != self._times[notebook] or not storage.running_code():
            return "its code or its files changed during the build"
        lines = {line for log in logs.iterdir() for line in log.read_text().splitlines()}
        if not lines:
            return "what it read could not be logged"
        covered = self._covered()
        for action, name in map(json.loads, sorted(lines)):
            if action != "reads" or _within(name, RENDERING) or not _within(name, covered):
                return f"it {action} {name}"
        storage.store(self._entries[notebook], executed)
        return ""

    def _covered(self) -> list[Path]:
        """The places that are in the key, are checksummed, or are the run's own."""
        import matplotlib

        libraries = [
            os.path.dirname(sysconfig.get_path("stdlib")),
            os.path.join(sys.prefix, "etc"),
            *site.getsitepackages(),
            site.getusersitepackages(),
            matplotlib.get_cachedir(),
            *SYSTEM.split(),
        ]
        data = Path(os.environ.get("NCLIB_DATA_DIR", "")).expanduser()
        names = [name for x in (JESTER, MOVIELENS) for name in (x.name, *x.urls)]
        checksummed = [
            *(data / name for name in names),
            *(data / Path(name).name for name in names),
            storage.cache_dir() / "data",
            storage.entry(),
        ]
        places = [*PACKAGES, self._scratch, *map(Path, libraries), *checksummed]
        return [*places, *(place.resolve() for place in places)]


def _within(name: str, places: list[Path]) -> bool:
    return f"{name}{os.sep}".startswith(tuple(f"{place}{os.sep}" for place in places))


def _files_named(notebook: Path) -> list[Path]:
    """Files that a string in the code names, such as the reader's own matrix."""
    paths = (notebook.parent / os.path.expanduser(text) for text in _strings(notebook))
    return list(filter(os.path.isfile, paths))


def _strings(notebook: Path) -> Iterator[str]:
    try:
        cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    except ValueError as error:
        raise BuildError(f"{notebook.name} is not a notebook: {error}") from None
    for cell in cells:
        if cell["cell_type"] == "code":
            for _, text in re.findall(r"""(["'])(.+?)\1""", "".join(cell["source"])):
                yield text
