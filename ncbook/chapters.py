"""Choosing chapters by number, as in ``1-8,20``."""

import re
from pathlib import Path

from ncbook import BuildError


def numbered(root: Path) -> dict[int, Path]:
    """The chapters of the book at ``root``. The pages before chapter 1 have no number."""
    sources = sorted(root.glob("notebooks/[0-9][0-9]_*.ipynb"))
    return {int(path.name[:2]): path for path in sources if not path.name.startswith("00")}


def select(root: Path, text: str) -> list[Path]:
    """The chapters that ``text`` lists by number, range or name, in the book's order."""
    chapters = numbered(root)
    by_name = {path.stem: number for number, path in chapters.items()}
    known = f"choose from {min(chapters)} to {max(chapters)}, as in 1-8,20"
    chosen: set[int] = set()
    for part in map(str.strip, text.split(",")):
        part = str(by_name.get(Path(part).stem, part))
        ends = re.fullmatch(r"([0-9]{1,9})(?: *[-–] *([0-9]{1,9}))?", part)
        if not ends:
            raise BuildError(f"there is no chapter {part!r}: {known}")
        first, last = int(ends[1]), int(ends[2] or ends[1])
        for number in (first, last):
            if number not in chapters:
                raise BuildError(f"there is no chapter {number}: {known}")
        if first > last:
            raise BuildError(f"the range {part} runs backwards: write {last}-{first}")
        chosen.update(range(first, last + 1))
    return [path for number, path in chapters.items() if number in chosen]
