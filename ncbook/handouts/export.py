"""Handing out the plain notebooks without ever overwriting someone's work."""

import json
import os
from pathlib import Path

from ncbook.handouts.plain import fingerprint, plain_notebook
from nclib.storage import write_whole


def write_notebooks(
    root: Path, target: Path, *, student: bool = False
) -> tuple[list[Path], list[Path]]:
    """Write a plain copy of each notebook of the book at ``root`` into ``target``.

    Returns the copies that are now up to date, and the files that were left alone because
    someone edited them, saved results in them, or put them there.
    """
    sources = sorted((root / "notebooks").glob("[!.]*.ipynb"))
    if not sources:
        raise FileNotFoundError(f"{root / 'notebooks'} holds no notebooks")
    if target.exists() and not target.is_dir():
        raise NotADirectoryError(f"{target} is a file: the notebooks need a folder")
    # All are converted first, so that a faulty chapter leaves the folder as it was.
    copies = {
        target / s.name: plain_notebook(s, student=student, together=True).encode()
        for s in sources
    }
    written, left_alone = [], []
    for path, content in copies.items():
        if os.path.lexists(path) and not _untouched(path):
            left_alone.append(path)
            continue
        if not path.exists() or path.read_bytes() != content:
            write_whole(path, content)
        written.append(path)
    return written, left_alone


def _untouched(path: Path) -> bool:
    """Whether ``path`` is one of our copies, still as it was written."""
    if path.is_symlink() or not path.is_file():
        return False
    try:
        notebook = json.loads(path.read_bytes())
        return notebook["metadata"]["nclib"]["fingerprint"] == fingerprint(notebook)
    except (OSError, ValueError, KeyError, TypeError):
        return False
