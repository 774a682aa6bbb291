"""A refusal is a sentence for the reader, so a notebook shows it without a traceback."""

import linecache
import sys
import textwrap
import warnings
from traceback import walk_tb
from types import TracebackType
from typing import Any

_USUAL = warnings.formatwarning


def shorten_refusals() -> None:
    """In IPython, show briefly the errors and warnings that are given on purpose."""
    if (ipython := sys.modules.get("IPython")) and (shell := ipython.get_ipython()):
        shell.set_custom_exc((ValueError, TypeError, OSError), _show)
        warnings.formatwarning = _sentence


def _sentence(message: Any, category: type[Warning], *where: Any, **line: Any) -> str:
    if not category.__module__.startswith("nclib."):
        return _USUAL(message, category, *where, **line)
    return textwrap.fill(f"{category.__name__}: {message}", 80) + "\n"


def _show(
    shell: Any, kind: type, error: Exception, trace: TracebackType, tb_offset: Any = None
) -> None:
    steps = [
        (
            frame.f_globals.get("__name__", "").partition(".")[0],
            linecache.getline(frame.f_code.co_filename, number).strip(),
        )
        for frame, number in walk_tb(trace)
    ]
    package, line = steps[-1]
    refusal = package in ("nclib", "__main__") and line.startswith("raise ")
    own = [line for package, line in steps if package == "__main__"]
    if refusal and package == "nclib" and own:
        error.add_note(f"The line was “{own[-1]}”.")
    shell.showtraceback((kind, error, trace), tb_offset=tb_offset, exception_only=refusal)
