"""A figure, its runs and its table as files: in a folder, and as links under the figure."""

import base64
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from nclib import storage
from nclib.page.curves import budget_table, league_table
from nclib.page.outputs import cells_as_text, emit

LINKED = {
    "svg": ("image/svg+xml", "this figure as SVG"),
    "csv": ("text/csv", "its runs as CSV"),
}
LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # or the line break before it would take it for a length
    "*": "{*}",
    "±": r"$\pm$",
    "–": "--",
}


def offer_files(
    name: str,
    fig: Figure,
    runs: pd.DataFrame | Mapping[str, pd.DataFrame],
    best: Mapping[str, pd.DataFrame] | None = None,
    program: pd.DataFrame | None = None,
    *,
    out: Path | None = None,
) -> None:
    """Link to a figure's SVG and its runs' CSV. In ``out``, add a PDF and a LaTeX table.

    Give Figure 1's ``runs``; or else ``runs`` and ``best`` by noise level, as from
    :func:`~nclib.experiments.compare`, and any runs beside the ``program``. The CSV then
    says in ``part`` which of those three a run belongs to.
    """
    table = budget_table(runs) if best is None else league_table(best)
    if best is not None:
        parts = {"curve": _with_noise(runs), "table": _with_noise(best), "program": program}
        runs = pd.concat([x.assign(part=k) for k, x in parts.items() if x is not None])
    files = {"svg": _drawn(fig, "svg", Date=None), "csv": _csv(runs)}
    links = [
        f'<a download="{name}.{kind}" href="data:{mime};base64,'
        f'{base64.b64encode(files[kind]).decode()}">{words}</a>'
        for kind, (mime, words) in LINKED.items()
    ]
    html = f'<p class="nc-files screen-only">Download {", or ".join(links)}.</p>'
    emit({"text/html": html, "text/plain": f"To keep {name} as files, set out."})
    if out is not None:
        files |= {"pdf": _drawn(fig, "pdf", CreationDate=None), "tex": _latex(table)}
        for kind, content in files.items():
            storage.write_whole(out / f"{name}.{kind}", content)
        print(f"Wrote {name}.svg, .pdf, .csv and .tex in {out}")


def _with_noise(runs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([own.assign(noise=level) for level, own in runs.items()])


def _drawn(fig: Figure, kind: str, **metadata: Any) -> bytes:
    file = io.BytesIO()
    with plt.rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3
        fig.savefig(file, format=kind, facecolor="white", metadata=metadata)
    return file.getvalue()


def _csv(runs: pd.DataFrame) -> bytes:
    """An apostrophe keeps a spreadsheet from taking a label for a formula."""

    def inert(value: Any) -> Any:
        formula = isinstance(value, str) and re.match(r"\s*[-=+@]", value)
        return f"'{value}" if formula else value

    safe = runs.map(inert).rename(columns=inert)
    return safe.to_csv(index=False, float_format="%.7g", lineterminator="\n").encode()


def _latex(table: pd.DataFrame) -> bytes:
    """A ``tabular`` that needs no package."""
    text, escapes = cells_as_text(table), str.maketrans(LATEX)
    head, *body = (
        " & ".join(" ".join(str(cell).split()).translate(escapes) for cell in row) + r" \\"
        for row in [text.columns, *text.to_numpy()]
    )
    begin = rf"\begin{{tabular}}{{l{'r' * (text.shape[1] - 1)}}}"
    lines = [begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""]
    return "\n".join(lines).encode()
