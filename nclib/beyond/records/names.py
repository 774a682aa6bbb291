"""Row and column names in a measurements file, as people and programs leave them."""

import re
import unicodedata
import warnings

UNSEEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def safe(name: str) -> str:
    """The name without the control characters that would make the file unreadable."""
    return UNSEEN.sub(" ", name.replace("\r\n", "\n").replace("\r", "\n"))


def plain(name: str) -> str:
    """What a person sees of a name: not its spacing, capitals or way of storing accents."""
    words = unicodedata.normalize("NFKC", safe(name)).casefold().split()
    return " ".join("".join(filter(str.isprintable, " ".join(words))).split())


def alike(ours: list[str] | None, theirs: list[str] | None) -> bool:
    """Whether two lists could name the same things."""
    if not ours or not theirs:
        return True
    return all(a == b or plain(a) == plain(b) for a, b in zip(ours, theirs))


def check(axis: str, listed: dict[int, str], used: list[tuple[int, int, str]]) -> None:
    """Compare the ``listed`` names with those ``used`` by readings (line, index, name)."""
    owners = {plain(name): k for k, name in listed.items()}
    strangers = []
    for number, k, name in used:
        if k not in listed or alike([name], [listed[k]]):
            continue
        said = f"line {number}: {axis} {k + 1} is {listed[k]!r:.40}, but the line says "
        if (other := owners.get(plain(name))) is not None:
            raise ValueError(
                f"{said}{name!r:.40}, which is {axis} {other + 1}. Change the {axis} to "
                f"{other + 1}, or the name to {listed[k]!r:.40}."
            )
        strangers.append(f"{said}{name!r:.40}")
    if strangers:  # perhaps it has only been renamed
        warnings.warn(
            f"{strangers[0]}. The number is believed. Such lines in all: {len(strangers)}.",
            stacklevel=2,
        )
