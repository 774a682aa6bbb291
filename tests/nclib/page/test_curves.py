"""Bands, direct labels, and the methods' styles."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from nclib import page
from nclib.page.plot_style import _METHODS


@pytest.fixture
def ax():
    fig, ax = plt.subplots(figsize=(5, 3), layout="constrained")
    yield ax
    plt.close(fig)


def runs(count, d=(1, 2, 3), method="NNa"):
    rows = [(method, k, 1 + 0.1 * t) for k in d for t in range(count)]
    return pd.DataFrame(rows, columns=["method", "d", "error"])


@pytest.mark.parametrize("count, bands", [(1, 0), (4, 0), (5, 2)])
def test_no_band_is_drawn_from_fewer_than_five_runs(ax, count, bands):
    page.error_curves(ax, pd.concat([runs(count), runs(count, [np.nan], "Chen")]))
    assert len(ax.lines) == 2 and len(ax.collections) == bands


def test_a_band_stops_where_the_runs_become_too_few(ax):
    page.error_curves(ax, pd.concat([runs(5, [1, 2]), runs(2, [3])]))
    (path,) = ax.collections[0].get_paths()
    assert path.vertices[:, 0].max() == 2


def test_methods_differ_with_and_without_colour():
    for key in ("color", "marker"):
        assert len({page.style(label)[key] for label in _METHODS}) == len(_METHODS)


@pytest.mark.parametrize("level", [0.0, 0.5, 1.0])
def test_labels_of_lines_that_coincide_are_apart_and_inside_the_figure(ax, level):
    for k in range(6):
        ax.axhline(level + k * (0.5 - level) / 100, label=f"method {k}")
    ax.plot([0, 1], [5, 6], label="out of sight")
    ax.plot([0, 1], [0, 1])
    ax.set_ylim(0, 1)
    page.label_curves(ax, {"method 0": "two\nlines", "method 1": ""})
    ax.figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) == 5
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*point) for box in boxes for point in box.corners())


@pytest.mark.parametrize(
    "low, high, nns", [(0.72, 4.4, 200), (0.95, 1.79, 1.3), (1.2, 16, 200)]
)
def test_the_highest_curve_has_a_tick_on_each_side(low, high, nns):
    means = {"Uniform variant": low, "NNa": high, "NNs": nns}
    rows = [(name, d, error) for name, error in means.items() for d in (1, 2)]
    runs = pd.DataFrame(rows, columns=["method", "d", "error"])
    fig = page.noise_panels({"low": runs, "high": runs})
    ax = fig.axes[-2]
    ticks = [y for y in ax.get_yticks() if ax.get_ylim()[0] <= y <= ax.get_ylim()[1]]
    plt.close(fig)
    assert any(high <= y <= 1.5 * high for y in ticks)
    assert any(high / 1.5 <= y <= high for y in ticks)
