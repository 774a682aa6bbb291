"""A folder of returned work: whose it is, which notebook to mark, and what goes with it."""

import os
import re
import shutil
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ncbook import BuildError
from ncbook.course.assignment import Assignment
from ncbook.course.notebook import LARGEST, Notebook, Unreadable, read_notebook
from nclib.storage import checksum, digest

CLUTTER = ("__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini")


class Submission(NamedTuple):
    """One student's file or folder, and the loose files or folders that it uses."""

    path: Path
    extras: list[Path]

    def contents(self) -> Iterator[tuple[Path, Path]]:
        """Each file and folder, and its place in a copy."""
        for top in (self.path, *self.extras):
            yield from ((path, path.relative_to(self.path.parent)) for path in _walk(top))

    def fingerprint(self) -> str:
        """It changes if anything that was handed in does."""
        return digest([(x.as_posix(), checksum(_read(p))) for p, x in self.contents()])

    def copy_to(self, folder: Path) -> None:
        """Copy all that can be read and is not too large."""
        for path, place in self.contents():
            with suppress(OSError):
                if path.is_dir():
                    (folder / place).mkdir()
                elif _small_file(path):
                    shutil.copyfile(path, folder / place)


def find_submissions(returned: Path, handout: Notebook, out: Path) -> dict[str, Submission]:
    """Each file or folder is a student's, unless a notebook beside it uses it."""
    if not returned.is_dir():
        raise BuildError(f"{returned} is not a folder: put the returned notebooks in one")
    paths = [path for path in _inside(returned) if path.resolve() != out.resolve()]
    if not paths:
        raise BuildError(f"{returned} is empty: put the returned notebooks in it")
    loose = [path for path in paths if not _notebooks(path)]
    extras = {path: _used_by(path, loose, handout) for path in paths}
    used = {extra for listed in extras.values() for extra in listed}
    paths = [path for path in paths if path not in used]
    stems = Counter(path.stem.casefold() for path in paths)
    return {
        path.name if path.is_dir() or stems[path.stem.casefold()] > 1 else path.stem: (
            Submission(path, extras[path])
        )
        for path in paths
    }


def choose_notebook(
    path: Path, handout: Notebook, assignment: Assignment
) -> tuple[Path, list[str]]:
    """The notebook with the most answers in it, and a note if there was a choice."""
    found = _notebooks(path) if path.is_dir() else [path]
    if len(found) == 1:
        return found[0], []

    def merit(file: Path) -> tuple[int, bool]:
        with suppress(Unreadable):
            if not (notebook := read_notebook(file)).is_another_chapter(handout):
                own = "\n".join(cell.text for cell in notebook.written(handout))
                words = set(re.findall(r"[\w-]+", own))
                tried = sum(
                    bool({t.function, t.label} & words) for t in assignment.keyboard
                )
                answers = notebook.answers(handout)
                tried += sum(bool(answers.get(t.number)) for t in assignment.pencil)
                return tried, file.name == assignment.file
        return -1, file.name == assignment.file

    merits = {file: merit(file) for file in found}
    best = [file for file in found if merits[file] == max(merits.values())]
    if len(best) != 1:
        raise Unreadable(f"The folder holds {len(found)} notebooks, and should hold one.")
    name = best[0].relative_to(path).as_posix()
    return best[0], [f"The folder holds {len(found)} notebooks, and {name} was marked."]


def _used_by(file: Path, loose: list[Path], handout: Notebook) -> list[Path]:
    """What the student's own cells import or name, and what that does in its turn."""
    try:
        texts = [cell.text for cell in read_notebook(file).written(handout)]
    except Unreadable:
        return []
    used = [file]
    for text in texts:  # which grows
        for path in loose:
            if path not in used and re.search(_mention(path), text):
                used.append(path)
                modules = (x for x in _walk(path) if x.suffix == ".py")
                texts += [_read(module).decode(errors="replace") for module in modules]
    return used[1:]


def _mention(path: Path) -> str:
    module, name = re.escape(path.name.removesuffix(".py")), re.escape(path.name)
    opening = r"\bimport +(?:[\w. ]+, *)*|\bfrom +|import_module\(.|%run +(?:-\w +)*"
    return rf"""(?:{opening}){module}\b|["'/\\]{name}["'/\\]"""


def _notebooks(path: Path) -> list[Path]:
    return [x for x in _walk(path) if x.suffix.lower() == ".ipynb" and not x.is_dir()]


def _walk(path: Path, top: bool = True) -> Iterator[Path]:
    """``path`` and all that is in it, but for environments and what links lead to."""
    yield path
    if os.path.isdir(path) and (top or not path.is_symlink()):
        with suppress(OSError):
            if top or not (path / "pyvenv.cfg").exists():
                for inner in _inside(path):
                    yield from _walk(inner, top=False)


def _inside(folder: Path) -> list[Path]:
    return sorted(x for x in folder.iterdir() if x.name[0] != "." and x.name not in CLUTTER)


def _small_file(path: Path) -> bool:
    return path.is_file() and path.stat().st_size <= LARGEST


def _read(path: Path) -> bytes:
    with suppress(OSError):
        if _small_file(path):
            return path.read_bytes()
    return b""
