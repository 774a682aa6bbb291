"""The folders that a build writes. Each is marked with the inputs that it was made from."""

import shutil
import tempfile
from pathlib import Path

from ncbook import BuildError
from ncbook.build.editions import SITE
from ncbook.build.fingerprints import MARKER, fingerprint


def is_ours(place: Path) -> bool:
    """Whether a build wrote ``place``."""
    return (place / MARKER).is_file()


def require_ours_or_empty(place: Path) -> None:
    """Stop if replacing ``place`` would destroy someone's files."""
    if place.exists() and not is_ours(place) and any(place.iterdir()):
        raise BuildError(
            f"{place} holds files that are not this book: choose another --out"
        )


def is_current(place: Path, inputs: str) -> bool:
    """Whether ``place`` was made from these inputs, and has not been changed since."""
    return (
        is_ours(place) and (place / MARKER).read_text() == f"{inputs} {fingerprint(place)}"
    )


def include(edition: Path, place: Path) -> None:
    """Copy an edition into the site, where its links back to the book are shorter."""
    shutil.copytree(edition, place, ignore=shutil.ignore_patterns(MARKER))
    for page in place.glob("*.html"):
        page.write_bytes(page.read_bytes().replace(f'href="{SITE}'.encode(), b'href="../'))


def replace(place: Path, made: Path, inputs: str) -> None:
    """Swap a new folder in by two renames, so that a half-copied one is never in place."""
    (made / MARKER).write_text(f"{inputs} {fingerprint(made)}")
    place.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=place.parent, prefix=".swap-") as folder:
        new = Path(shutil.move(made, Path(folder, "new")))
        if place.exists():
            place.rename(Path(folder, "old"))
        new.rename(place)
