"""A figure of ``pyplot`` as plain data for ``static/figure.js``: limits, ticks and colours.

Every position is a share of its panel, from the bottom left.
"""

import base64
from numbers import Real
from typing import Any

import numpy as np

from nclib.page import PALETTE

MOST_POINTS, MOST_PIXELS = 20_000, 400  # of one path, and along one side of an image
LETTERS = dict(k="black", w="white", b="blue", g="green", r="red", c="cyan", y="gold")
LETTERS["m"] = "magenta"
# Evenly spaced colours from each of matplotlib's maps.
MAPS = {
    "viridis": "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725",
    "magma": "000004 1d1147 51127c 832681 b73779 e75263 fc8961 fec488 fcfdbf",
    "Blues": "f7fbff deebf7 c6dbef 9dcae1 6aaed6 4191c6 2070b4 08509b 08306b",
    "RdBu_r": "053061 2065ab 4393c3 90c4dd d1e5f0 f7f6f6 "
    "fddbc7 f3a481 d6604d b1182b 67001f",
}
DASHES = {"-": [], "--": [3.7, 1.6], "-.": [6.4, 1.6, 1, 1.6], ":": [1, 1.65]}


class Range:
    """What an axis has been told."""

    def __init__(self) -> None:
        self.seen: list[np.ndarray] = []
        self.edges: list[float] = []  # an image or a bar ends exactly here
        self.words: dict[str, int] = {}
        self.limits: list[float | None] = [None, None]
        self.ticks: Any = None
        self.labels: Any = None
        self.log = self.inverted = False


class Scale:
    """From values on an axis to shares of the panel."""

    def __init__(self, axis: Range):
        self.axis, self.log = axis, axis.log
        seen = self._bent(np.concatenate([np.empty(0), *map(np.ravel, axis.seen)]))
        seen = seen[np.isfinite(seen)]
        low, high = (seen.min(), seen.max()) if len(seen) else (0, 1)
        room = 0.05 * (high - low) or 0.05 * abs(high) or 1
        edges = self._bent(axis.edges)
        ends = [
            end + side * room * (end not in edges) for end, side in [(low, -1), (high, 1)]
        ]
        ends = ends[::-1] if axis.inverted else ends
        given = self._bent([np.nan if end is None else end for end in axis.limits])
        self.start, self.end = np.where(np.isfinite(given), given, ends)
        self.end += (self.start == self.end) * (abs(self.end) or 1)

    def _bent(self, values: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.asarray(values, float)
            return np.log10(values) if self.log else values

    def __call__(self, values: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return (self._bent(values) - self.start) / (self.end - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        """Places and their labels."""
        axis = self.axis
        values = [*axis.words.values()] or axis.ticks
        values = self._round_values() if values is None else values
        labels = [*axis.words] or axis.labels or _labels(values)
        places = zip(self(values).tolist(), map(str, labels))
        return [(at, label) for at, label in places if -1e-9 <= at <= 1 + 1e-9]

    def _round_values(self) -> Any:
        low, high = sorted([self.start, self.end])
        if self.log and high - low > 0.7:
            step = int((high - low) // 7 + 1)
            powers = 10.0 ** np.arange(np.floor(low), min(high + 1, 308), step)
            within = [1, 2, 5] if high - low < 1.8 else [1, 3] if high - low < 3 else [1]
            return np.outer(powers, within).ravel()
        low, high = (10**low, 10**high) if self.log else (low, high)
        if not 0 < high - low < np.inf:
            return []
        steps = 10 ** np.floor(np.log10((high - low) / 6)) * np.array([1, 2, 5, 10])
        step = steps[np.argmax((high - low) / steps <= 7)]
        return step * (np.ceil(low / step) + np.arange(8)) + 0.0


def _labels(values: Any) -> list[str]:
    """As powers of ten if they all are, and some would be long."""
    with np.errstate(all="ignore"):
        powers = np.log10(np.array(values, float))
        whole = np.all(abs(powers - powers.round()) < 1e-9)
    if whole and np.any(abs(powers) > 3.5):
        return [f"$10^{{{round(power)}}}$" for power in powers]
    return [f"{x:,.6g}".replace("-", "−", int(x < 0)) for x in values]


def figure(fig: Any) -> dict[str, Any]:
    """The output for a figure."""
    rows = [[_panel(ax, row[0]) for ax in row] for row in fig.grid]
    shape = float(np.clip(fig.size[1] / fig.size[0], 0.2, 2))
    sizes = {"width": 100 * float(fig.size[0]), "widths": [*map(float, fig.widths)]}
    return {"kind": "figure", "rows": rows, "shape": shape, **sizes}


def _panel(ax: Any, first: Any) -> dict[str, Any]:
    x, y, settings = Scale(ax.xaxis), Scale(ax.yaxis), ax.settings
    usual = {"image": 0, "area": 1, "line": 2, "text": 3}
    marks = sorted(ax.marks, key=lambda mark: mark.look.get("zorder", usual[mark.kind]))
    panel = {name: str(settings.get(name, "")) for name in ("title", "xlabel", "ylabel")}
    shared = ax is not first and ax.yaxis is first.yaxis
    square = settings.get("aspect", "auto") != "auto"
    return panel | {
        "xticks": x.ticks(),
        "yticks": [(at, "" if shared else label) for at, label in y.ticks()],
        "aspect": abs((y.end - y.start) / (x.end - x.start)) if square else None,
        "ground": colour(settings.get("facecolor", "white")),
        "bare": settings.get("bare", False),
        "legend": settings.get("legend", False),
        "marks": [_mark(mark, x, y) for mark in marks],
    }


def _mark(mark: Any, *scales: Scale) -> dict[str, Any]:
    look, found = mark.look, {"kind": mark.kind}
    for name, values, scale in zip("xy", (mark.x, mark.y), scales):
        shares = values if name in look.get("transform", "") else scale(values)
        shares = np.clip(shares[:: len(shares) // MOST_POINTS + 1], -50, 50).round(4)
        found[name] = [None if share != share else share for share in shares.tolist()]
    if mark.kind == "image":
        return found | _image(look)
    dashes, marker = look.get("linestyle", ""), look.get("marker") or ""
    given = look["color"]  # several, or one by its name or as red, green and blue
    single = isinstance(given, str) or isinstance(given[0], Real)
    colours = [given] if single else given
    return found | {
        "colours": [colour(one) for one in colours[:MOST_POINTS]],
        "alpha": float(look.get("alpha", 1)),
        "width": float(look.get("linewidth", 1.6)),
        "dashes": DASHES.get(dashes) if isinstance(dashes, str) else list(dashes[1]),
        "marker": marker if isinstance(marker, str) else "*",
        "sizes": np.nan_to_num(
            np.ravel(look.get("markersize", 4.5))[:MOST_POINTS]
        ).tolist(),
        "edge": colour(look.get("edgecolor", "none")),
        "hollow": look.get("markerfacecolor") in ("none", "white", "w"),
        **{name: str(look.get(name, ""))[:200] for name in ("label", "text", "ha", "va")},
    }


def _image(look: dict[str, Any]) -> dict[str, Any]:
    M = look["values"]
    finite = M[np.isfinite(M)] if np.isfinite(M).any() else np.zeros(1)
    axis = Range()
    axis.limits = [look.get("vmin", finite.min()), look.get("vmax", finite.max())]
    scale, name = Scale(axis), look.get("cmap", "viridis")
    down, across = (size // (MOST_PIXELS + 1) + 1 for size in M.shape)
    found: dict[str, Any] = {"pixels": _pixels(scale(M[::down, ::across]), name)}
    if look.get("colorbar"):
        ramp = np.linspace(1, 0, 64)[:, None]
        found["bar"] = {"pixels": _pixels(ramp, name), "ticks": scale.ticks()}
    return found


def _pixels(shares: np.ndarray, name: str) -> dict[str, Any]:
    """Rows of red, green, blue and opacity. A missing value is transparent."""
    anchors = np.array(
        [list(bytes.fromhex(x)) for x in MAPS.get(name, MAPS["viridis"]).split()]
    )
    stops, known = np.linspace(0, 1, len(anchors)), ~np.isnan(shares)
    planes = [np.interp(np.where(known, shares, 0), stops, part) for part in anchors.T]
    content = np.dstack([*planes, 255 * known]).round().astype(np.uint8).tobytes()
    return {"columns": shares.shape[1], "rgba": base64.b64encode(content).decode()}


def colour(given: Any) -> str:
    """One of matplotlib's ways to name a colour, as CSS. Nothing else gets through."""
    if not isinstance(given, str):
        return (
            "#" + bytes(round(255 * part) for part in np.resize(given, 3).clip(0, 1)).hex()
        )
    if given.replace(".", "", 1).isdecimal():
        return colour([float(given)])
    if given[:1] == "C" and given[1:].isdecimal():
        return PALETTE[int(given[1:]) % len(PALETTE)]
    name = LETTERS.get(given, given.removeprefix("tab:"))
    return str(name) if name.removeprefix("#").isalnum() else "black"
