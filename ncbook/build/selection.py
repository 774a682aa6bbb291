"""How much of the book a build makes: all of it, a preview, or a class edition."""

from pathlib import Path
from typing import NamedTuple

from ncbook import BuildError
from ncbook.chapters import numbered, select

GUIDE = "teaching.md"


class Selection(NamedTuple):
    """The notebooks to run, and the file names of the pages that are left out.

    Only a class edition has a ``description``, such as "chapter 3, without solutions".
    """

    notebooks: list[Path]
    left_out: frozenset[str] = frozenset()
    student: bool = False
    description: str = ""

    def folder(self, out: Path) -> Path:
        """A student edition has its own, so that no later build puts solutions in it."""
        if not self.description:
            return out
        return out / ("student" if self.student else "class")

    def needs_data(self) -> bool:
        """Whether to fetch the ratings."""
        uses = (b'"needs-ratings"' in path.read_bytes() for path in self.notebooks)
        return not self.description or any(uses)


def choose(
    root: Path,
    only: list[str] | None = None,
    chapters: str | None = None,
    student: bool = False,
) -> Selection:
    """What these options of ``nclib build`` ask for. The pages before chapter 1 stay."""
    pages = {path.stem: path for path in sorted(root.glob("notebooks/*.ipynb"))}
    for_class = student or chapters is not None
    if only and for_class:
        raise BuildError("--only is for previews: for a class edition, use --chapters")
    if not (only or for_class):
        return Selection(list(pages.values()))
    if only:
        wanted = [Path(name).stem for name in only]
    else:
        wanted = [*pages] if chapters is None else [x.stem for x in select(root, chapters)]
    for name in wanted:
        if name not in pages:
            raise BuildError(f"there is no chapter {name}: choose from {', '.join(pages)}")
    kept = [path for name, path in pages.items() if name in wanted or name[:3] == "00_"]
    left_out = frozenset(path.name for path in pages.values() if path not in kept)
    if only:
        return Selection(kept, left_out)
    numbers = [number for number, path in numbered(root).items() if path in kept]
    words = f"{_in_words(numbers)}, {'without' if student else 'with'} solutions"
    return Selection(kept, left_out | {GUIDE}, student, words)


def _in_words(numbers: list[int]) -> str:
    """As in "chapters 1 to 8 and 20"."""
    firsts = [number for number in numbers if number - 1 not in numbers]
    lasts = [number for number in numbers if number + 1 not in numbers]
    runs: list[str] = []
    for first, last in zip(firsts, lasts):
        runs += (
            [f"{first} to {last}"] if last > first + 1 else map(str, sorted({first, last}))
        )
    if len(numbers) == 1:
        return f"chapter {runs[0]}"
    return "chapters " + " and ".join(filter(None, [", ".join(runs[:-1]), runs[-1]]))
