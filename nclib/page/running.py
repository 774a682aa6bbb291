"""Figures 1 and 2 while their runs come in. This needs only what the page has."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nclib.experiments.settings import Setting
from nclib.page.plot_style import EXACT, style

# Student's t for a 95% interval, by the number of runs. With fewer there is no band.
STUDENT = {3: 4.30, 4: 3.18, 5: 2.78, 6: 2.57, 7: 2.45, 8: 2.36, 10: 2.26, 15: 2.14}
MULTIPLES = {
    "column_cost": (1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 1.5, 2, 3, 4),
    "sigma_c": (1 / 4, 1 / 2, 1, 2, 4, 8),
    "sigma_e": (1 / 4, 1 / 2, 1, 2, 4, 8),
    "budget": (1 / 2, 2 / 3, 5 / 6, 1, 4 / 3, 5 / 3, 2.5, 10 / 3),
}
Curves = Mapping[str, Mapping[Any, list[float]]]


def running_panels(errors: Curves, xlabel: str) -> Any:
    """Mean errors with 95% intervals. As in the paper, one panel has NNs and one does not.

    ``errors`` is what :func:`~nclib.experiments.errors_by_d` and its twin yield.
    """
    import matplotlib.pyplot as plt

    fig, axes = plt.subplots(1, 2, figsize=(7.4, 3.6), width_ratios=[2, 3])
    places = [x for curve in errors.values() for x in curve if x is not None] or [0, 1]
    ends = np.array([min(places), max(places)])
    heights: dict[Any, list[float]] = {ax: [] for ax in axes}
    for label, curve in errors.items():
        points = sorted((x, runs) for x, runs in curve.items() if runs)
        if None in curve:  # it does not depend on x
            points = [(x, runs) for _, runs in points for x in ends]
        x, mean, margin = np.reshape(
            [(x, *_interval(runs)) for x, runs in points], (-1, 3)
        ).T
        mean = np.maximum(mean, EXACT)
        look = style("Uniform variant" if label == "nCUR" else label)
        for ax in axes[:1] if label == "NNs" else axes:
            heights[ax].extend(mean)
            ax.plot(x, mean, label=label, **look)
            lower = np.maximum(mean - margin, mean / 1e6)  # a log axis has no zero
            ax.fill_between(x, lower, mean + margin, color=look["color"], alpha=0.12, lw=0)
    for ax, title in zip(axes, ["all the methods", "without NNs"]):
        room = 0.04 * (np.ptp(ends) or 1)
        ax.set(title=title, xlabel=xlabel, xlim=ends + [-room, room], yscale="log")
        ax.set_ylim(min(heights[ax], default=1) / 1.6, max(heights[ax], default=1) * 1.6)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    if max(heights[axes[1]], default=1) < 100 * min(heights[axes[1]], default=1):
        axes[1].yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
    axes[0].set_ylabel("error ratio")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return fig


def runs_so_far(errors: Curves) -> str:
    """How many runs the points have, for a caption."""
    counts = [len(runs) for curve in errors.values() for runs in curve.values()]
    span = " to ".join(map(str, sorted({min(counts), max(counts)})))
    bands = "From three runs on, bands are 95% intervals for the mean."
    return f"Runs at each point: {span}. {bands}"


def sliders_around(
    setting: Setting, *, budget: bool = True
) -> dict[str, tuple[list, float]]:
    """Sliders for the columns' price, the noise and the budget, around a setting's."""
    starts = vars(setting.model) | {"budget": setting.budget}
    sliders = {}
    for name, multiples in MULTIPLES.items():
        start = starts[name]
        unit = start or setting.matrix.std() / 10  # no noise has no multiples
        values = [_short(unit * x if x != 1 else start) for x in multiples]
        if budget or name != "budget":
            sliders[name] = sorted(values), _short(start)
    return sliders


def _short(value: float) -> float:
    rounded = float(f"{value:.3g}")
    return int(rounded) if rounded.is_integer() else rounded


def _interval(runs: list[float]) -> tuple[float, float]:
    """The mean, and half the width of its interval."""
    if len(runs) < min(STUDENT):
        return float(np.mean(runs)), 0.0
    t = STUDENT[max(count for count in STUDENT if count <= len(runs))]
    return float(np.mean(runs)), float(t * np.std(runs, ddof=1) / np.sqrt(len(runs)))
