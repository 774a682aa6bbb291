"""Figures, tables and computed prose as notebook outputs."""

import base64
import io
import os
import re
import string
import sys
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from nclib import validate

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

T = TypeVar("T")
DPI = 200  # shown at half size, so that it is sharp on a dense screen
FOR_PRINT = "NCLIB_VECTOR_FIGURES"  # set by a build that typesets the PDF
# Where there is a page but no notebook, as in a browser, this takes the outputs.
receiver: Callable[[dict[str, str], dict[str, Any]], None] | None = None


def emit(bundle: dict[str, str], metadata: dict[str, Any] | None = None) -> None:
    """Display one output, given in several formats; outside a notebook, print its text."""
    if receiver:
        receiver(bundle, metadata or {})
    elif (ipython := sys.modules.get("IPython")) and ipython.get_ipython():
        from IPython.display import display

        display(bundle, metadata=metadata, raw=True)
    else:
        print(bundle["text/plain"])


def pick(profile: str, given: T | None = None, *, default: T, paper: T) -> T:
    """``given`` if it is not None, otherwise the value for ``profile``.

    Examples
    --------
    >>> pick("paper", None, default=10, paper=100)
    100
    """
    if profile not in ("default", "paper"):
        raise ValueError(f"profile={profile!r}: it must be 'default' or 'paper'")
    if given is None:
        return default if profile == "default" else paper
    if isinstance(default, int):
        validate.integer("trials", given, 1)
    return given


def folder(out: str | os.PathLike[str] | None) -> Path | None:
    """The folder ``out``, made and tried now, before a long run depends on it."""
    if out is None:
        return None
    path = Path(str(out)).expanduser()  # papermill makes a number of a name such as 2027
    try:
        path.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=path).close()
    except OSError as error:
        raise ValueError(
            f"out={str(out)!r}: it must be a folder that can be written ({error.strerror})"
        ) from None
    return path


def say(markdown: str) -> None:
    """Show Markdown as prose, so that the numbers in a sentence come from the run."""
    markdown = re.sub(r"(?<=\s)-(?=[\d.]+%)", "−", markdown)  # Python writes a hyphen
    emit({"text/markdown": markdown, "text/plain": markdown})


def count(number: int, noun: str, plural: str | None = None) -> str:
    """A number and its noun, which is plural unless the number is 1.

    Examples
    --------
    >>> count(1, "row"), count(1200, "noisy column"), count(2, "matrix", "matrices")
    ('1 row', '1,200 noisy columns', '2 matrices')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def roughly(number: float) -> str:
    """A number of any size to two significant figures, as a sentence would give it.

    Examples
    --------
    >>> roughly(0.792), roughly(2034), roughly(1.14e7)
    ('0.79', '2,000', '11 million')
    """
    number = float(f"{number:.2g}")
    for size, word in (1e12, "trillion"), (1e9, "billion"), (1e6, "million"):
        if size <= number < 1000 * size:
            return f"{number / size:,g} {word}"
    return f"{number:,g}"


def escape(text: object) -> str:
    """Make text safe for :func:`say`: no character of it is read as Markdown or HTML.

    Examples
    --------
    >>> escape("<b>")
    '&#60;b&#62;'
    """
    line = " ".join(str(text).split())
    return re.sub(f"[{re.escape(string.punctuation)}]", lambda c: f"&#{ord(c[0])};", line)


def show(fig: "Figure", *, caption: str, alt: str, stand_in: bool = False) -> None:
    """Show and close a figure, with a Markdown caption and text for screen readers.

    ``stand_in`` marks it, inside the picture, as drawn from generated data.
    """
    import matplotlib.pyplot as plt

    if stand_in:
        stamp = "STAND-IN DATA\nnot the real ratings"
        fig.text(0.5, 0.5, stamp, size=26, alpha=0.3, rotation=20, ha="center", va="center")
        caption = f"**Stand-in data.** {caption}"
    _fix_layout(fig)
    unpacked = _saved(fig, format="png", dpi=DPI, pil_kwargs={"compress_level": 0})
    files = {"image/png": _lighter(unpacked)}
    if os.environ.get(FOR_PRINT):
        undated = {"CreationDate": None}
        files["application/pdf"] = _saved(fig, format="pdf", dpi=300, metadata=undated)
    bundle = {kind: base64.b64encode(file).decode() for kind, file in files.items()}
    bundle["text/plain"] = alt
    plt.close(fig)
    emit(bundle, {"image/png": {"width": round(fig.get_figwidth() * DPI / 2), "alt": alt}})
    say(caption)


def _fix_layout(fig: "Figure") -> None:
    """Lay the figure out once and for all, or each saving would start with a dry run."""
    import matplotlib.pyplot as plt

    if engine := fig.get_layout_engine():
        fig.set_dpi(DPI)
        engine.execute(fig)
        with plt.rc_context({"figure.constrained_layout.use": False}):
            fig.set_layout_engine(None)


def _saved(fig: "Figure", **options: Any) -> bytes:
    file = io.BytesIO()
    fig.savefig(file, facecolor="white", **options)
    return file.getvalue()


def _lighter(png: bytes) -> bytes:
    """In 256 colours, at a third of the size, unless some pixel would visibly change."""
    from PIL import Image, ImageChops

    picture, file = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    few = picture.quantize(256, Image.Quantize.MAXCOVERAGE)
    change = np.asarray(ImageChops.difference(picture, few.convert("RGB")))
    # By a sixteenth of the range anywhere, or so that a grey area takes on a tint.
    visible = change.max() > 16 or change.mean() > 1
    (picture if visible else few).save(file, "png", dpi=(DPI, DPI))
    return file.getvalue()


def table(frame: "pd.DataFrame | Mapping[str, Sequence]", digits: int = 3) -> None:
    """Show a table as plain text cells, with floats to ``digits`` significant figures.

    It is a data frame, or a dictionary of columns.
    """
    if receiver and isinstance(frame, Mapping):
        rows = [list(frame), *zip(*frame.values())]
        emit({}, {"nclib_rows": [[_cell(x, digits) for x in row] for row in rows]})
    else:
        emit(table_bundle(frame, digits))


def table_bundle(columns: Any, digits: int = 3) -> dict[str, str]:
    """A table as HTML and as text."""
    text = cells_as_text(columns, digits)
    html = text.to_html(index=False, border=0, classes="nc-table")
    return {"text/html": html, "text/plain": text.to_string(index=False)}


def cells_as_text(columns: Any, digits: int = 3) -> "pd.DataFrame":
    """A table as it is shown: a named index becomes columns, and numbers are rounded."""
    import pandas as pd

    frame = pd.DataFrame(columns)
    if any(frame.index.names):
        frame = frame.reset_index()
    text = frame.astype(object).map(_cell, digits=digits)
    return text.rename_axis(columns=[None] * frame.columns.nlevels)


def _cell(value: Any, digits: int) -> str:
    if value is None or (isinstance(value, Real) and value != value):
        return "–"
    if isinstance(value, float):
        whole = abs(value) < 1e7 and (abs(value) >= 10 ** (digits - 1) or value % 1 == 0)
        return f"{value:,.0f}" if whole else f"{value:#.{digits}g}"
    return str(value)


def stand_in_notice(*settings: Any) -> None:
    """Warn the reader if any of the settings holds generated data in place of real."""
    names = sorted({setting.name.split(",")[0] for setting in settings if setting.stand_in})
    if names:
        say(
            f"> **Stand-in data.** The {' and '.join(names)} ratings were not available, "
            "so this page used a generated matrix of the same shape. Its numbers say "
            "nothing about the real data, and prose that describes the real data may "
            "not match them. To use the real files, run again with a network, or put "
            "them in a folder and name it in the environment variable `NCLIB_DATA_DIR`."
        )
