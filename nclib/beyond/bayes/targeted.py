"""Entries that are bought for a purpose: to test the instrument, or to find the largest."""

import numpy as np

from nclib.beyond.bayes.forecast import spread_over
from nclib.beyond.bayes.posterior import Posterior
from nclib.validate import Array

HANDFUL = 8, 24  # entries in bought columns: to show a gross fault; any that matters


def checks_wanted(fit: Posterior, columns: int, rate: float) -> int:
    """How many cells to read both ways, where another entry would remove ``rate``.

    An unknown that is measured by ``k`` such cells adds ``noise / k`` to the variance of
    every cell that it touches. The last of them should gain as much as any other entry.
    """
    (line, offsets, _), (entry, column) = fit.doubts(), fit.chain.instrument.noise
    noise = entry + 1 / (1 / fit.chain.size + 1 / column)
    each = np.sqrt(fit.cells.shape[0] * noise / rate)
    line = each * np.sqrt(2 * columns * line)
    return int(
        max(
            line,
            offsets * max(each, 1) * columns,
            np.interp(fit.doubts().max(), (0, 1), HANDFUL),
        )
    )


def checks(
    fit: Posterior | None, held: Array, allowed: Array, count: int, rng: np.random.Generator
) -> Array:
    """Allowed cells, first in the columns that have ``held`` fewest.

    A line is measured best at its ends, so they are a column's highest and lowest by turns.
    A cell's own reading has no say in that, or it would be chosen for its noise.
    """
    estimate, found = rng.random(allowed.shape), [np.empty(0, np.intp)]
    if fit:
        estimate = np.inner(*fit.draws[-1].means)
        estimate[fit.cells.where()] = fit.chain.expected
    columns = np.flatnonzero(allowed.any(axis=0))
    columns = columns[np.argsort(-np.ptp(estimate[:, columns], axis=0), kind="stable")]
    for j, k in zip(columns, spread_over(held[columns], count * bool(len(columns)))):
        rows = np.flatnonzero(allowed[:, j])
        rows, turns = rows[np.argsort(estimate[rows, j])], np.arange(min(k, len(rows)))
        low = (len(found) + held[j] + turns) % 2
        found.append(rows[np.where(low, turns // 2, ~(turns // 2))] * len(held) + j)
    return np.concatenate(found)


def contenders(fit: Posterior, top: int, allowed: Array, count: int, once: bool) -> Array:
    """The cells where an entry is likeliest to move its cell into or out of the ``top``."""
    found: list[int] = []
    cells, noise = np.flatnonzero(allowed), fit.chain.instrument.noise[0]
    mean, std = fit.mean().to_dense() / fit.cells.scale, fit.std() / fit.cells.scale
    border = np.sort(mean, axis=None)[-top - 1 :][:2].mean()
    gaps, variance = np.abs(mean - border).flat[cells], std.flat[cells] ** 2 + 1e-100
    while len(found) < count:
        # The reading moves the mean by a Gaussian step; this is about the log of the
        # expected distance by which it ends beyond the border.
        steps = variance / np.sqrt(variance + noise)
        z = np.minimum(gaps / steps, 1e100)
        worth = np.log(steps / (1 + z + z**2)) - z**2 / 2
        best = np.argsort(-worth)[: min(count - len(found), max(top // 2, len(found), 1))]
        found += cells[best].tolist()
        variance[best] = 1 / (1 / variance[best] + 1 / noise)
        if once:
            cells, gaps, variance = (np.delete(x, best) for x in (cells, gaps, variance))
    return np.array(found, np.intp)
