"""As much of ``matplotlib.pyplot`` as the book's figures use, for a browser that has none.

Calls are noted as marks: paths, images and words. ``drawing`` lays them out, and the page
draws them. Options that only polish a figure are accepted and ignored.
"""

import re
import sys
from collections.abc import Callable, Iterable
from itertools import cycle
from types import ModuleType
from typing import Any

import numpy as np

from ncbook.live import drawing
from nclib import page

SHORT = dict(c="color", lw="linewidth", ls="linestyle", ms="markersize", fc="facecolor")
SHORT |= dict(mfc="markerfacecolor", ec="edgecolor", linewidths="linewidth")
POLISH = """grid margins minorticks_off tick_params locator_params set_visible tight_layout
    set_major_formatter set_minor_formatter set_major_locator autoscale_view"""
_open: list["Figure"] = []
_show: Callable[[dict[str, Any]], None] = print


def install(show: Callable[[dict[str, Any]], None]) -> None:
    """Take the place of matplotlib, and send each figure to ``show``."""
    global _show
    _show = show
    _open.clear()
    package, ticker = ModuleType("matplotlib"), ModuleType("matplotlib.ticker")
    vars(ticker).update(LogLocator=_ignore, NullFormatter=_ignore, PercentFormatter=_ignore)
    vars(package).update(pyplot=sys.modules[__name__], ticker=ticker, __path__=[])
    parts = {f"matplotlib.{name}": vars(package)[name] for name in ("pyplot", "ticker")}
    sys.modules.update(parts, matplotlib=package)
    vars(page).update(setup=_ignore, show=_captioned, label_curves=Axes.legend)


def _ignore(*arguments: Any, **options: Any) -> None:
    pass


def _captioned(fig: "Figure", *, caption: str, alt: str, stand_in: bool = False) -> None:
    close(fig)
    _show(drawing.figure(fig) | {"caption": caption, "alt": alt})


def _numbers(values: Any) -> Any:
    listed = isinstance(values, Iterable) and not isinstance(values, np.ndarray | str)
    return np.atleast_1d(list(values) if listed else values)


class Part:
    """Anything in a figure. It says clearly what it cannot do."""

    def __getattr__(self, name: str) -> Any:
        if name in POLISH.split():
            return _ignore
        raise AttributeError(
            f"the page's small stand-in for matplotlib has no {name!r}: "
            "use the chapter's notebook"
        )

    def __getitem__(self, key: Any) -> "Part":
        return self


class Mark(Part):
    """A path, an image or some words, with its points and its look."""

    def __init__(self, kind: str, x: Any, y: Any, look: dict[str, Any]):
        self.kind, self.x, self.y, self.look = kind, x, y, look

    def __repr__(self) -> str:
        return f"<{self.kind}>"

    def set_label(self, label: str) -> None:
        self.look["label"] = label


class Axis(drawing.Range, Part):
    """A scale. Panels that share it share its settings."""

    def __init__(self, axes: "Axes", name: str):
        super().__init__()
        self.axes, self.axis_name = axes, name

    def take(self, values: Any) -> np.ndarray:
        """Values as numbers, which the axis will cover. Words are numbered as they come."""
        values = _numbers(values)
        if values.dtype.kind == "U":
            values = np.array([self.words.setdefault(x, len(self.words)) for x in values])
        self.seen.append(values.astype(float))
        return self.seen[-1]


class Axes(Part):
    """One panel."""

    transAxes = "xy"  # which coordinates are shares of the panel

    def __init__(self) -> None:
        self.xaxis, self.yaxis, self.spines = Axis(self, "x"), Axis(self, "y"), Part()
        self.marks: list[Mark] = []
        self.settings: dict[str, Any] = {}
        self.colours = cycle(page.PALETTE)

    def _add(
        self, kind: str, x: Any, y: Any, options: dict[str, Any], **usual: Any
    ) -> Mark:
        look = usual | {SHORT.get(name, name): value for name, value in options.items()}
        if look.get("color") is None:
            look["color"] = look.get("facecolor") or next(self.colours)
        shares = look.get("transform", "")
        x = _numbers(x) if "x" in shares else self.xaxis.take(x)
        y = _numbers(y) if "y" in shares else self.yaxis.take(y)
        if kind != "text" and x.shape != y.shape:
            raise ValueError(f"x and y have the shapes {x.shape} and {y.shape}")
        self.marks.append(Mark(kind, x, y, look))
        return self.marks[-1]

    def plot(self, *arguments: Any, **options: Any) -> list[Mark]:
        form = arguments[-1] if isinstance(arguments[-1], str) else ""
        *x, y = map(_numbers, arguments[: -1 if form else None])
        colour = re.search(r"C\d|[bgrcmykw]", form)
        dashes = re.search(r"--|-\.|-|:", form)
        marker = re.sub(r"C\d|[bgrcmykw]|--|-\.|-|:", "", form)
        usual = dict(color=colour and colour[0], marker=marker)
        usual["linestyle"] = dashes[0] if dashes else "" if marker else "-"
        across = x[0] if x else np.arange(len(y))
        columns = y.T if y.ndim == 2 else [y]
        return [self._add("line", across, one, options, **usual) for one in columns]

    def semilogx(self, *arguments: Any, **options: Any) -> list[Mark]:
        self.xaxis.log = True
        return self.plot(*arguments, **options)

    def semilogy(self, *arguments: Any, **options: Any) -> list[Mark]:
        self.yaxis.log = True
        return self.plot(*arguments, **options)

    def loglog(self, *arguments: Any, **options: Any) -> list[Mark]:
        self.xaxis.log = True
        return self.semilogy(*arguments, **options)

    def scatter(self, x: Any, y: Any, s: Any = 20, **options: Any) -> Mark:
        usual = dict(marker="o", linestyle="", markersize=np.sqrt(s))
        return self._add("line", x, y, options, **usual)

    def errorbar(self, x: Any, y: Any, yerr: Any, fmt: str = "-", **options: Any) -> None:
        (line,) = self.plot(x, y, fmt, **options)
        below, above = np.broadcast_to(yerr, (2, len(line.y)))
        ends = np.c_[line.y - below, line.y + above, line.y * np.nan].ravel()
        self.plot(np.repeat(line.x, 3), ends, color=line.look["color"], lw=1)

    def hlines(self, y: Any, xmin: Any, xmax: Any, **options: Any) -> None:
        y, *ends = np.broadcast_arrays(_numbers(y), xmin, xmax, np.nan)
        self.plot(np.transpose(ends).ravel(), np.repeat(y, 3), **options)

    def axhline(self, y: float = 0, **options: Any) -> Mark:
        usual = dict(transform="x", linestyle="-", color=page.PALETTE[0])
        return self._add("line", [0, 1], [y, y], options, **usual)

    def axvline(self, x: float = 0, **options: Any) -> Mark:
        usual = dict(transform="y", linestyle="-", color=page.PALETTE[0])
        return self._add("line", [x, x], [0, 1], options, **usual)

    def arrow(self, x: float, y: float, dx: float, dy: float, **options: Any) -> None:
        barbs = np.array([0, 1, 0.85 + 0.06j, 1, 0.85 - 0.06j]) * complex(dx, dy)
        self.plot(x + barbs.real, y + barbs.imag, **options)

    def fill(self, x: Any, y: Any, **options: Any) -> Mark:
        return self._add("area", x, y, options)

    def axhspan(self, low: float, high: float, **options: Any) -> Mark:
        return self.fill([0, 1, 1, 0], [low, low, high, high], transform="x", **options)

    def axvspan(self, low: float, high: float, **options: Any) -> Mark:
        return self.fill([low, low, high, high], [0, 1, 1, 0], transform="y", **options)

    def fill_between(self, x: Any, low: Any, high: Any = 0, **options: Any) -> Mark:
        x, low, high = np.broadcast_arrays(*map(_numbers, (x, low, high)))
        return self.fill(np.r_[x, x[::-1]], np.r_[low, high[::-1]], **options)

    def stackplot(self, x: Any, *ys: Any, labels: Any = (), **options: Any) -> None:
        tops, colours = (
            np.cumsum(np.vstack(ys), axis=0),
            options.pop("colors", page.PALETTE),
        )
        for low, top, colour, label in zip(
            [0, *tops], tops, colours, [*labels, *[""] * 99]
        ):
            self.fill_between(x, low, top, color=colour, label=label, **options)

    def bar(
        self, x: Any, height: Any, width: Any = 0.8, bottom: Any = 0, **options: Any
    ) -> None:
        x, low, top, half = np.broadcast_arrays(
            self.xaxis.take(x), bottom, bottom + _numbers(height), np.divide(width, 2)
        )
        colour = options.pop("color", None) or next(self.colours)
        colours = np.broadcast_to(colour, x.shape)
        across = np.c_[x - half, x + half, x + half, x - half, x * np.nan]
        up = np.c_[low, low, top, top, x * np.nan]
        for one in np.unique(colours):
            some = colours == one
            self.fill(across[some].ravel(), up[some].ravel(), color=str(one), **options)
        self.yaxis.edges.append(0)

    def hist(self, x: Any, bins: Any = 10, density: bool = False, **options: Any) -> None:
        counts, edges = np.histogram(x, bins, density=density)
        self.bar((edges[1:] + edges[:-1]) / 2, counts, np.diff(edges), **options)

    def imshow(self, M: Any, **options: Any) -> Mark:
        M, lower = np.array(M, float), options.get("origin") == "lower"
        if M.ndim != 2 or not M.size:
            raise ValueError(
                f"the image has shape {M.shape}: it must be a matrix, not empty"
            )
        rows, columns = (np.array([0, size]) - 0.5 for size in M.shape)
        extent = options.get("extent") or (*columns, *(rows if lower else rows[::-1]))
        self.settings.setdefault("aspect", options.get("aspect", 1))
        self.yaxis.inverted = extent[2] > extent[3]
        self.xaxis.edges += extent[:2]
        self.yaxis.edges += extent[2:]
        usual = dict(values=M[::-1] if lower else M, color="k")
        return self._add("image", extent[:2], extent[2:], options, **usual)

    def text(self, x: float, y: float, words: str, **options: Any) -> Mark:
        return self._add("text", x, y, options, text=str(words), color="0.15")

    def annotate(self, words: str, xy: Any, xytext: Any = None, **options: Any) -> Mark:
        apart = xytext is not None and "textcoords" not in options
        x, y = xytext if apart else xy
        return self.text(x, y, words, **options)

    def set(self, **settings: Any) -> None:
        for name, value in settings.items():
            getattr(self, f"set_{name}")(value)

    def __getattr__(self, name: str) -> Any:
        """``set_xlim`` and its kin."""
        found = re.fullmatch(r"set_([xy]?)(\w+)", name)
        if not found:
            return super().__getattr__(name)
        axis, what = self.xaxis if found[1] == "x" else self.yaxis, found[2]

        def put(value: Any = None, more: Any = None, **options: Any) -> None:
            if what == "lim":
                ends = [*_numbers(value), more][:2]
                names = ("bottom", "top") if axis is self.yaxis else ("left", "right")
                axis.limits = [options.get(k, end) for k, end in zip(names, ends)]
            elif what == "ticks":
                axis.ticks, axis.labels = list(value), more and list(more)
            elif what == "ticklabels":
                axis.labels = list(value)
            elif what == "scale":
                axis.log = value == "log"
            else:
                self.settings[name[4:]] = value

        return put

    def legend(self, *arguments: Any, **options: Any) -> None:
        self.settings["legend"] = True

    def axis(self, state: str) -> None:
        self.settings |= {"aspect": 1} if state == "equal" else {"bare": state == "off"}

    def invert_xaxis(self) -> None:
        self.xaxis.inverted = True

    def invert_yaxis(self) -> None:
        self.yaxis.inverted = True

    def get_xaxis_transform(self) -> str:
        return "y"

    def get_yaxis_transform(self) -> str:
        return "x"

    def get_legend_handles_labels(self) -> tuple[list, list]:
        return [], []


class Figure(Part):
    """A grid of panels."""

    def __init__(self, grid: np.ndarray, size: Any, widths: Any):
        self.grid, self.size, self.widths = grid, size, widths

    def colorbar(self, image: Mark, **options: Any) -> None:
        image.look["colorbar"] = True

    def legend(self, *arguments: Any, **options: Any) -> None:
        self.grid.flat[0].legend()


def subplots(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its panels."""
    grid = np.empty((rows, columns), object)
    for place in np.ndindex(grid.shape):
        grid[place] = Axes()
        for name in filter(lambda name: options.get(f"share{name}"), "xy"):
            setattr(grid[place], f"{name}axis", getattr(grid[0, 0], f"{name}axis"))
    widths = (options.get("gridspec_kw", {}) | options).get("width_ratios", [1] * columns)
    _open.append(Figure(grid, options.get("figsize", (7, 3.6)), widths))
    return _open[-1], grid[0, 0] if grid.size == 1 else grid.squeeze()


def figure(**options: Any) -> Figure:
    """A figure of one panel."""
    return subplots(**options)[0]


def close(fig: Figure | None = None) -> None:
    """Forget a figure, or all."""
    _open[:] = [other for other in _open if fig not in (None, other)]


def show() -> None:
    """Show the figures that are open."""
    for fig in list(_open):
        _captioned(fig, caption="", alt="A figure drawn by your code.")


def __getattr__(name: str) -> Any:
    """``plt.plot`` and the like, on the latest panel."""
    if name == "LogLocator":
        return _ignore
    if name.startswith("__"):
        raise AttributeError(name)
    ax = (_open[-1] if _open else figure()).grid.flat[-1]
    setter = re.fullmatch(r"title|[xy](label|lim|scale|ticks)", name)
    return getattr(ax, f"set_{name}" if setter else name)
