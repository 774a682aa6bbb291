"""One figure style for the whole book, and one colour for each method."""

import zlib
from typing import Any

from nclib import storage
from nclib.page.tracebacks import shorten_refusals

EXACT = 1e-9  # where a logarithmic axis draws any smaller error ratio
# Seaborn's "colorblind".
PALETTE = [
    *("#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc"),
    *("#ca9161", "#fbafe4", "#949494", "#ece133", "#56b4e9"),
]

# No two methods share a colour or a marker, for readers who cannot rely on colour. Those
# that buy whole rows have solid lines; each of the others has dashes of its own.
_METHODS = {
    "Algorithm 1": (PALETTE[0], "o", "-"),
    "Uniform variant": (PALETTE[3], "s", "-"),
    "CUR+": (PALETTE[2], "^", "-"),
    "NNa": (PALETTE[1], "D", "--"),
    "NNa, centred": ("#7f4f24", "d", (0, (5, 1, 1, 1, 1, 1))),
    "NNs": (PALETTE[9], "v", "-"),
    "Chen": (PALETTE[4], "P", "-."),
    "Bayes cross": ("#332288", "X", "-"),
    "Bayes entries": ("#882255", "*", (0, (2, 1))),
    "Bayes columns": ("#117777", "x", (0, (6, 1.5, 2, 1.5))),
    "Bayes aimed": ("#000000", "p", (0, (9, 1.5))),
    "Plain columns": ("#8a8a1f", "h", (0, (4, 3))),
    "Interpolation": ("#b03a00", "+", (0, (7, 1, 1, 1))),
    "Overall mean": (PALETTE[7], "", ":"),
    "Row means": ("#555555", ">", (0, (1, 1, 1, 4))),
    "Column means": ("#607d8b", "<", (0, (1, 3))),
}
# For any other label: colours and stars that none of those has.
_SPARE_COLOURS = ("#e0004d", "#6a00f4", "#005a00", "#00a5b8")
_SPARE_MARKERS = ((4, 1, 0), (6, 1, 0), (4, 1, 45), (8, 1, 0), (3, 1, 0))


def style(label: str) -> dict[str, Any]:
    """The colour, marker and line style of a method, as keywords for ``ax.plot``.

    A label of your own gets a look that none of the book's methods has.

    Examples
    --------
    >>> style("Algorithm 1")
    {'color': '#0173b2', 'marker': 'o', 'linestyle': '-'}
    """
    k = zlib.crc32(label.encode())
    colour, marker = (spare[k % len(spare)] for spare in (_SPARE_COLOURS, _SPARE_MARKERS))
    other = (colour, marker, "-")
    return dict(zip(("color", "marker", "linestyle"), _METHODS.get(label, other)))


def setup() -> None:
    """Apply the book's figure style, and show nclib's refusals without a traceback."""
    from importlib.metadata import version

    import matplotlib.pyplot as plt

    shorten_refusals()
    # Remembered, because seaborn takes longer to import than many a chapter to run.
    theme = storage.remembered(storage.digest("theme", version("seaborn")), _theme)
    plt.rcParams.update(theme)
    plt.rc("axes", prop_cycle=plt.cycler(color=PALETTE))


def _theme() -> dict[Any, Any]:
    import seaborn as sns

    return {
        **sns.plotting_context("notebook", font_scale=0.85),
        **sns.axes_style("whitegrid", rc={"font.family": "DejaVu Sans"}),
        "figure.figsize": (7, 3.6),
        "figure.constrained_layout.use": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "grid.color": "0.9",
        "image.cmap": "viridis",
        "lines.markersize": 4.5,
        "lines.linewidth": 1.6,
        "legend.frameon": False,
    }
