"""As much of ``matplotlib.pyplot`` as the book's figures use, for a browser that has none.

Calls are noted as marks: paths, images and words. ``drawing`` lays them out, and the page
draws them. Options that only polish a figure are ignored in silence; the reader is told of
any other that is not followed.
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
FOLLOWED = """color facecolor linewidth linestyle markersize markerfacecolor edgecolor
    marker alpha label zorder transform ha va cmap vmin vmax origin extent aspect title
    xlabel ylabel figsize sharex sharey width_ratios gridspec_kw"""
STYLE = """size fontsize weight fontweight style interpolation capsize markeredgecolor mec
    mew markeredgewidth edgecolors clip_on textcoords arrowprops bbox head_width dpi layout
    length_includes_head constrained_layout tight_layout rotation pad labelpad loc
    in_layout"""
_open: list["Figure"] = []
_show: Callable[[dict[str, Any]], None] = print
_tell: Callable[[str], None] = print


def install(show: Callable[[dict[str, Any]], None], tell: Callable[[str], None]) -> None:
    """Take the place of matplotlib. Figures go to ``show``, and apologies to ``tell``."""
    global _show, _tell
    _show, _tell = show, tell
    _open.clear()
    package, ticker = ModuleType("matplotlib"), ModuleType("matplotlib.ticker")
    vars(ticker).update(LogLocator=_ignore, NullFormatter=_ignore, PercentFormatter=_ignore)
    vars(package).update(pyplot=sys.modules[__name__], ticker=ticker, __path__=[])
    parts = {f"matplotlib.{name}": vars(package)[name] for name in ("pyplot", "ticker")}
    sys.modules.update(parts, matplotlib=package)
    vars(page).update(setup=_ignore, show=_captioned, label_curves=_labelled)


def _ignore(*arguments: Any, **options: Any) -> None:
    pass


def _lacks(what: str) -> None:
    _tell(f"The page's stand-in for matplotlib ignores {what}. The notebook has it all.")


def _vet(options: Iterable[str]) -> None:
    for name in options:
        if SHORT.get(name, name) not in f"{FOLLOWED} {STYLE}".split():
            _lacks(name)


def _captioned(fig: "Figure", *, caption: str, alt: str, stand_in: bool = False) -> None:
    close(fig)
    _show(drawing.figure(fig) | {"caption": caption, "alt": alt})


def _labelled(ax: "Axes", names: Any = None) -> None:
    ax.legend()


def _numbers(values: Any) -> Any:
    listed = isinstance(values, Iterable) and not isinstance(values, np.ndarray | str)
    return np.atleast_1d(list(values) if listed else values)


class Part:
    """Anything in a figure. It says clearly what it cannot do."""

    def __getattr__(self, name: str) -> Any:
        if name in POLISH.split():
            return _ignore
        raise AttributeError(f"there is no {name!r} here")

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
        _vet(options)
        if look.get("cmap", "viridis") not in drawing.MAPS:
            _lacks(f"colour maps other than {', '.join(drawing.MAPS)}")
        if np.size(x) > drawing.MOST_POINTS:
            _lacks(f"all but {drawing.MOST_POINTS:,} points of a curve, evenly spaced")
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
        rest, lines = list(arguments), []
        while rest:
            paired = len(rest) > 1 and not isinstance(rest[1], str)
            x = _numbers(rest.pop(0)) if paired else np.arange(len(_numbers(rest[0])))
            y = _numbers(rest.pop(0))
            form = rest.pop(0) if rest and isinstance(rest[0], str) else ""
            lines += self._curves(x, y, form, options)
        return lines

    def _curves(self, x: Any, y: Any, form: str, options: dict[str, Any]) -> list[Mark]:
        """One for each column of ``x`` or ``y``. ``form`` is a format, such as "ro--"."""
        colour = re.search(r"C\d|[bgrcmykw]", form)
        dashes = re.search(r"--|-\.|-|:", form)
        marker = re.sub(r"C\d|[bgrcmykw]|--|-\.|-|:", "", form)
        usual = dict(color=colour and colour[0], marker=marker)
        usual["linestyle"] = dashes[0] if dashes else "" if marker else "-"
        xs, ys = np.atleast_2d(x.T, y.T)
        pairs = zip(range(max(len(xs), len(ys))), cycle(xs), cycle(ys))
        lines = [self._add("line", x, y, options, **usual) for _, x, y in pairs]
        if isinstance(labels := options.get("label"), list | tuple):
            for line, label in zip(lines, labels):
                line.set_label(label)
        return lines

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
        if np.ndim(options.get("c", 0)) == 1 and not isinstance(options["c"][0], str):
            _lacks("numbers given as the colours of points")
            del options["c"]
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

    def hist(self, x: Any, bins: Any = 10, **options: Any) -> tuple:
        if np.squeeze(x).ndim > 1:
            raise ValueError("a histogram is of one list of numbers")
        counting = {k: options.pop(k, None) for k in ("range", "density", "weights")}
        counts, edges = np.histogram(x, bins, **counting)
        self.bar((edges[1:] + edges[:-1]) / 2, counts, np.diff(edges), **options)
        return counts, edges, Part()

    def imshow(self, M: Any, **options: Any) -> Mark:
        M, lower = (
            np.ma.filled(np.ma.array(M, float), np.nan),
            options.get("origin") == "lower",
        )
        if M.ndim != 2 or not M.size:
            raise ValueError(
                f"the image has shape {M.shape}: it must be a matrix, not empty"
            )
        if max(M.shape) > drawing.MOST_PIXELS:
            _lacks(f"all but {drawing.MOST_PIXELS} rows and columns of an image, at most")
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
            _vet(options.keys() - {"bottom", "top", "left", "right", "labels"})
            if what == "lim":
                ends = [*_numbers(value), more][:2]
                names = ("bottom", "top") if axis is self.yaxis else ("left", "right")
                axis.limits = [options.get(k, end) for k, end in zip(names, ends)]
            elif what == "ticks":
                labels = options.get("labels", more)
                axis.ticks = None if value is None else list(value)
                axis.labels = None if labels is None else list(labels)
            elif what == "ticklabels":
                axis.labels = list(value)
            elif what == "scale":
                axis.log = value == "log"
                if value not in ("log", "linear"):
                    _lacks(f"the scale {value!r}")
            else:
                _vet([name[4:]])
                self.settings[name[4:]] = value

        return put

    def legend(self, *arguments: Any, **options: Any) -> None:
        self.settings["legend"] = True
        labels = options.get("labels", arguments[-1] if arguments else ())
        marks = options.get("handles", arguments[0] if arguments[1:] else self.marks)
        for mark, label in zip(marks, labels):
            mark.set_label(label)

    def axis(self, state: Any) -> None:
        if not isinstance(state, str):
            self.set(xlim=state[:2], ylim=state[2:])
        elif state in ("off", "on", "tight", "auto"):
            self.settings["bare"] = state == "off"
        else:
            self.settings["aspect"] = 1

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


def subplots(nrows: int = 1, ncols: int = 1, **options: Any) -> tuple[Figure, Any]:
    """A figure and its panels."""
    _vet(options)
    grid = np.empty((nrows, ncols), object)
    for place in np.ndindex(grid.shape):
        grid[place] = Axes()
        for name in filter(lambda name: options.get(f"share{name}"), "xy"):
            setattr(grid[place], f"{name}axis", getattr(grid[0, 0], f"{name}axis"))
    widths = (options.get("gridspec_kw", {}) | options).get("width_ratios", [1] * ncols)
    _open.append(Figure(grid, options.get("figsize", (7, 3.6)), widths))
    return _open[-1], grid[0, 0] if grid.size == 1 else grid.squeeze()


def figure(**options: Any) -> Figure:
    """A figure of one panel."""
    return subplots(**options)[0]


def close(fig: Figure | str | None = None) -> None:
    """Forget a figure: by default, the latest."""
    closed = _open[-1:] if fig is None else _open if fig == "all" else [fig]
    _open[:] = [other for other in _open if other not in closed]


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
    if name == "colorbar":
        return lambda image=None, **options: _open[-1].colorbar(image or ax.marks[-1])
    setter = re.fullmatch(r"title|[xy](label|lim|scale|ticks)", name)
    return getattr(ax, f"set_{name}" if setter else name)
