"""Tidy tables of runs, as curves with bands and as tables of means."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from scipy.optimize import isotonic_regression

from nclib.experiments.settings import FEWEST_RUNS
from nclib.page.plot_style import EXACT, style

# The ticks in each decade, for an axis whose ends differ by more than this factor.
LOG_TICKS = {3000: (1,), 40: (1, 3), 12: (1, 1.5, 2, 3, 5, 7), 3: (1, 1.5, 2, 3, 4, 5, 7)}
THEIRS: dict[str, Any] = dict(ls="", marker="o", ms=9, mfc="none", mew=1.1, zorder=3)
OURS: dict[str, Any] = dict(ls="", marker="x", ms=4.5, mew=1.2, zorder=3)


def error_curves(
    ax: Axes, runs: pd.DataFrame, *, x: str = "d", band: str = "std", scale: str = "log"
) -> None:
    """Draw each method's mean error against ``x``, with a band, on a log or linear scale.

    The band is two standard deviations of a run (``"std"``) or two standard errors of the
    mean (``"sem"``). A method that does not depend on ``x`` is a horizontal line. A
    point with fewer than five runs has no band.
    """
    means: list[float] = []
    if scale == "log":
        runs = runs.assign(error=runs["error"].clip(lower=EXACT))
    ends = (runs[x].min(), runs[x].max()) if runs[x].notna().any() else ax.get_xlim()
    for label, own in runs.groupby("method", sort=False):
        look = style(str(label))
        look["markersize"] = 3.5 if isinstance(look["marker"], str) else 8  # a thin star
        if own[x].isna().all():
            across = np.linspace(ends[0], ends[1], 13)
            own = pd.concat([own.assign(**{x: place}) for place in np.unique(across)])
            look["markevery"] = (1 + len(ax.lines) % 3, 4)  # staggered, for lines that meet
        errors = own.groupby(x)["error"]
        mean, spread = errors.mean(), 2 * errors.agg(band)
        ax.plot(mean, label=label, **look)
        if (enough := errors.count() >= FEWEST_RUNS).any():
            lower, upper = np.maximum(mean - spread, mean / 100), mean + spread
            shade = dict(color=look["color"], alpha=0.12, lw=0)
            ax.fill_between(mean.index, lower, upper, where=enough, **shade)
        means += list(mean)
    ax.set_ylabel("error ratio")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if scale == "linear":
        margin = 0.12 * (max(means) - min(means)) or 0.1 * max(means)
        ax.set_ylim(max(min(means) - margin, -0.03 * max(means)), max(means) + margin)
        return
    span = max(means) / min(means)
    margin = max(span, 2) ** 0.1
    ax.set(yscale=scale, ylim=(min(means) / margin, max(means) * margin))
    _log_ticks(ax, span)


def _log_ticks(ax: Axes, span: float) -> None:
    steps = next((steps for least, steps in LOG_TICKS.items() if span > least), ())
    ax.yaxis.set_major_locator(LogLocator(subs=steps) if steps else MaxNLocator(6))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())


def label_curves(ax: Axes, names: Mapping[str, str] | None = None) -> None:
    """Write each labelled line's name at its right-hand end, in place of a legend.

    Call it last, once the limits and titles are set. Names that would overlap are moved
    apart, and joined to their lines. ``names`` gives other wording for some labels; an
    empty one leaves that line out.
    """
    ax.autoscale_view()
    ends = []
    for line in ax.lines:
        label = str(line.get_label())
        name = (names or {}).get(label, label)
        points = (line.get_transform() - ax.transAxes).transform(line.get_xydata())
        points = points[(np.abs(points - 0.5) <= 0.501).all(axis=1)]
        if name and not name.startswith("_") and len(points):
            x, y = points[np.argmax(points[:, 0])]
            ends.append((y, x, name, 0.8 * np.array(to_rgb(line.get_color()))))
    if not ends:
        return
    ends.sort(key=lambda end: end[0])
    fig: Any = ax.figure
    if engine := fig.get_layout_engine():
        engine.execute(fig)
    size = 0.92 * plt.rcParams["font.size"]
    line_height = 1.25 * size * fig.dpi / 72 / ax.bbox.height

    # The least movement that leaves a line's height between names is an isotonic fit.
    lines = np.array([1 + name.count("\n") for _, _, name, _ in ends])
    stack = line_height * (np.cumsum(lines) - lines / 2)
    base = isotonic_regression([end[0] for end in ends] - stack).x
    places = stack + np.clip(base, 0, max(0, 1 - line_height * lines.sum()))
    for (y, x, name, colour), place in zip(ends, places):
        leader = dict(arrowstyle="-", color=colour, lw=0.5, relpos=(0, 0.5), shrinkB=3)
        ax.annotate(
            name,
            (x, y),
            (1.03, place),
            xycoords="axes fraction",
            arrowprops=leader | {"shrinkA": 0, "alpha": 0.6},
            color=colour,
            size=size,
            va="center",
        )


def noise_panels(
    curves: Mapping[str, pd.DataFrame], program: pd.DataFrame | None = None
) -> Figure:
    """Figures 2 to 4: error against ``d``, in a panel for each noise level.

    Algorithm 1 and the overall mean are left out, as in the paper. If NNs is far above the
    others, it gets a strip of its own, over a break in the axis. ``program`` is a table
    from :func:`~nclib.experiments.beside_program`, whose points are added.
    """
    runs = pd.concat(curves, names=["noise"]).reset_index("noise")
    runs = runs[~runs["method"].isin(["Algorithm 1", "Overall mean"])]
    means = runs.groupby(["method", "noise", "d"], dropna=False)["error"].mean()
    broken = "NNs" in means and means["NNs"].min() > 3 * means.drop("NNs").max()
    above = (runs["method"] == "NNs") & broken
    parts = [runs[above], runs[~above]] if broken else [runs]
    fig = plt.figure(figsize=(7.4, 4.5 if broken else 3.9))
    grid = fig.add_gridspec(len(parts), len(curves), height_ratios=[1, 4.5][-len(parts) :])
    axes: Any = grid.subplots(sharex=True, squeeze=False)
    for row, part in zip(axes, parts):
        for ax, noise in zip(row, curves):
            error_curves(ax, part[part["noise"] == noise], band="sem")
            if program is not None:
                own = program["method"].isin(part["method"]) & (program["noise"] == noise)
                _program_points(ax, program[own], runs["d"].min(), runs["d"].max())
        limits = [ax.get_ylim() for ax in row]
        for ax in row:
            ax.set(ylabel="", ylim=(np.min(limits), np.max(limits)))
            _log_ticks(ax, np.max(limits) / np.min(limits))
            ax.tick_params(labelleft=ax is row[0])
    # The highest curve can be read only if there is a tick above it.
    highest = (means.drop("NNs") if broken else means).max()
    for ax in axes[-1]:
        tick = min((y for y in ax.get_yticks() if y >= highest), default=highest)
        ax.set_ylim(top=max(ax.get_ylim()[1], 1.04 * tick))
    for top, bottom, noise in zip(axes[0], axes[-1], curves):
        top.set_title(f"{noise} noise" if len(curves) > 1 else "")
        bottom.set_xlabel("columns $d$")
        if broken:
            top.spines["bottom"].set_visible(False)
            top.yaxis.set_major_locator(MaxNLocator(2))
            slash = dict(marker=[(-1, -0.5), (1, 0.5)], ms=10, color="0.3", clip_on=False)
            top.plot(0, 0, transform=top.transAxes, **slash)
            bottom.plot(0, 1, transform=bottom.transAxes, **slash)
    axes[-1, 0].set_ylabel("error ratio")
    if program is not None:
        keys = [Line2D([], [], color="0.2", **look) for look in (THEIRS, OURS)]
        words = ["the authors' program", "our code, at its settings"]
        fig.legend(keys, words, loc="outside lower center", ncols=2)
    for ax in axes[:, -1]:
        label_curves(ax, {"Uniform variant": "nCUR"})
    return fig


def _program_points(ax: Axes, runs: pd.DataFrame, first: float, last: float) -> None:
    """Their means as rings, and ours as crosses. One with no ``d`` goes anywhere."""
    for label, own in runs.groupby("method"):
        place = first + (last - first) * (0.12 if label == "NNa" else 0.4)
        points = own.fillna({"d": place}).groupby("d")[["their_error", "error"]].mean()
        colour = 0.85 * np.array(to_rgb(style(str(label))["color"]))
        ax.plot(points["their_error"], color=colour, label="_theirs", **THEIRS)
        ax.plot(points["error"], color=colour, label="_ours", **OURS)
        (low, high), values = ax.get_ylim(), points.to_numpy()
        ax.set_ylim(min(low, values.min() / 1.05), max(high, values.max() * 1.05))


def league_table(best: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """By method and noise level: ``d``, and the mean error with two standard errors."""
    columns = {}
    for noise, runs in best.items():
        groups = runs.groupby("method", sort=False)
        mean, margin = groups["error"].mean(), 2 * groups["error"].sem()
        error, d = (
            (f"{noise} noise: error", f"{noise}: d") if len(best) > 1 else ("error", "d")
        )
        columns[error] = {k: _within(mean[k], margin[k]) for k in mean.index}
        columns[d] = groups["d"].first().to_dict()
    seconds = pd.concat(best.values()).groupby("method")["seconds"].median()
    return (
        pd.DataFrame(columns).assign(**{"ms a fit": 1000 * seconds}).rename_axis("method")
    )


def budget_table(runs: pd.DataFrame) -> pd.DataFrame:
    """By budget and method: the mean error with two standard errors, and any ``d``."""
    cells: dict[Any, dict[Any, str]] = {}
    for (budget, label), own in runs.groupby(["budget", "method"], sort=False):
        d = f" ({own['d'].max():.0f})" if own["d"].notna().any() else ""
        error = _within(own["error"].mean(), 2 * own["error"].sem())
        cells.setdefault(f"{label} (d)" if d else label, {})[budget] = error + d
    return pd.DataFrame(cells).rename_axis("budget")


def _within(mean: float, margin: float) -> str:
    """A mean and its margin, to the place that the margin calls for, up to four figures."""
    if not margin >= 0:
        return f"{mean:.3g}"
    if not 1e-3 < mean < 1e4:
        return f"{mean:.3g} ± {margin:.1g}"
    places = max(0, -int(np.floor(np.log10(max(margin / 3, mean / 1000)))))
    return f"{mean:.{places}f} ± {margin:.{places}f}"
