"""Telling whether files have changed: between two builds, or in the course of one."""

import sys
from importlib.metadata import distributions
from pathlib import Path

from ncbook import PACKAGE
from nclib import storage

PACKAGES = [storage.PACKAGE, PACKAGE]
MARKER = ".nclib-book"  # in a rendered folder: it is ours, and was made from these inputs


def fingerprint(*places: Path) -> str:
    """A digest of the names and contents of these files, and of all in these folders."""
    return storage.digest(
        [
            (file.relative_to(place).as_posix(), storage.checksum(file.read_bytes()))
            for place in places
            for file in _files(place)
        ]
    )


def edit_times(*places: Path) -> dict[Path, int]:
    """When each file was last written. Unlike a digest, this shows an edit and its undo."""
    return {file: file.stat().st_mtime_ns for place in places for file in _files(place)}


def installed() -> list[str]:
    """The versions of Python and of every installed package."""
    packages = (package.metadata for package in distributions())
    return [sys.version, *sorted({f"{p['Name']}=={p['Version']}" for p in packages})]


def _files(place: Path) -> list[Path]:
    return [
        file
        for file in [place, *sorted(place.rglob("*"))]
        if file.is_file() and file.name != MARKER and "__pycache__" not in file.parts
    ]
