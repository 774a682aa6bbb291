"""Entries that are bought for a purpose: to test the instrument, or to find the largest."""

import numpy as np

from nclib.bayes.forecast import spread_over
from nclib.bayes.posterior import Posterior
from nclib.core.validate import Array

HANDFUL = 8  # entries in bought columns; they show a gain or an offset that matters


def checks_wanted(fit: Posterior, columns: int, rate: float) -> int:
    """How many cells to read both ways, where another entry would remove ``rate``.

    An unknown that is measured by ``k`` such cells adds ``noise / k`` to the variance of
    every cell that it touches. The last of them should gain as much as any other entry.
    """
    (line, offsets, noisy), m = fit.doubts(), fit.cells.shape[0]
    looks, (rows, across) = [draw.state.instrument for draw in fit.draws], fit.levels()
    (entry, column), misfit = looks[-1].variances, rows.mean() * across.mean()
    noise = entry + misfit * column / (misfit + column)
    each = np.sqrt(m * noise / rate)
    own = max(each - noise / max(np.mean([x.offset_size**2 for x in looks]), 1e-300), 0)
    more = line * each * np.sqrt(2 * columns) + offsets * own * columns + noisy * HANDFUL
    return HANDFUL + int(min(more, m * columns))


def checks(estimate: Array, held: Array, allowed: Array, count: int) -> Array:
    """Allowed cells, first in the columns that have ``held`` fewest, high and low by turns.

    A line is measured best at its ends. Cells are returned as flat indices.
    """
    n, found = estimate.shape[1], [np.empty(0, np.intp)]
    columns = np.flatnonzero(allowed.any(axis=0))
    columns = columns[np.argsort(-np.ptp(estimate[:, columns], axis=0), kind="stable")]
    times = 2 * spread_over(held[columns] // 2, -(-count // 2) * bool(len(columns)))
    for turn, (j, k) in enumerate(zip(columns, times)):
        rows = np.flatnonzero(allowed[:, j])
        rows, places = rows[np.argsort(estimate[rows, j])], np.arange(min(k, len(rows)))
        found.append(rows[np.where(places % 2, places // 2, ~(places // 2))] * n + j)
    return np.concatenate(found)[:count]


def contenders(
    mean: Array, variance: Array, noise: float, top: int, allowed: Array, count: int, once: bool
) -> Array:
    """The cells where an entry is likeliest to move its cell into or out of the ``top``."""
    cells, found = np.flatnonzero(allowed), []
    border = np.sort(mean, axis=None)[-top - 1 :][:2].mean()
    gaps, variance = np.abs(mean - border).flat[cells], variance.flat[cells] + 1e-300
    while count:
        # The reading moves the mean by a Gaussian step; this is the log of the expected
        # distance by which it ends beyond the border, to within a few percent.
        steps = variance / np.sqrt(variance + noise)
        z = np.minimum(gaps / steps, 1e100)
        worth = np.log(steps / (1 + z + z**2)) - z**2 / 2
        best = np.argsort(-worth)[: min(count, max(top // 2, len(found), 1), len(cells))]
        found, count = [*found, *cells[best]], count - len(best)
        variance[best] = 1 / (1 / variance[best] + 1 / noise)
        if once:
            cells, gaps, variance = (np.delete(x, best) for x in (cells, gaps, variance))
    return np.array(found, np.intp)
