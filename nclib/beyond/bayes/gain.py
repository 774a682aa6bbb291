"""The columns' gain and offsets, drawn given the cells that have been read both ways.

With z what a column says of such a cell, standardised, and x the cell's entry,

    x = a z + b + offsets[j] + noise,    offsets[j] ~ N(0, size^2).

There are three hypotheses for (a, b): as stated, near that, or in any units. There are
several for the size, of which the first is 0. All else is Gaussian and is integrated out,
so a pair of hypotheses is drawn first, then the line, and then the offsets.

A line is held as the vector t = (a, b, -1). With D = [z, 1, x] its residuals are D t, and
their weighted sum of squares is t' G t, where G = D' diag(weights) D.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nclib.beyond.bayes import priors
from nclib.beyond.bayes.calibration import JURY, Calibration, trusting
from nclib.beyond.bayes.cells import Cells
from nclib.beyond.bayes.factors import choose
from nclib.beyond.bayes.priors import CHANCE, FEWEST, FLOOR, GLARING
from nclib.validate import Array

LONGEST = 1e4  # a longer lever would drown the other cells in rounding
SIZES = np.append(0, priors.OFFSETS)  # the hypotheses for the offsets' deviation
WIDTHS = np.array([0, *priors.LINE])  # the line's prior deviation, by hypothesis


class Overlaps(NamedTuple):
    """The regression's data: for each cell read both ways, its column, z, x and weight."""

    column: Array
    z: Array
    x: Array
    weights: Array
    variance: float  # of what the columns say
    noise_share: float  # the part of that which is noise


def draw_line(
    now: Calibration,
    cells: Cells,
    fit: Array,
    misfit: Array,
    effects: Array,
    rng: np.random.Generator,
) -> Calibration:
    """Regress the entries in bought columns on what the columns say of those cells.

    ``effects`` has how far each column stands above what its factors suggest, and the
    precision of that.
    """
    readings = now.sound(cells.overlaps)
    if len(readings) < FEWEST:
        return replace(now, slope=1.0, shift=0.0, offsets=0 * now.offsets, doubts=(0, 0, 0))
    # A remote reading cannot convict the columns. But if its entry agrees, it bears them
    # out, and on a flat background with peaks nothing else can.
    x, y = cells.value[cells.overlaps], cells.value[cells.overlaps + 1]
    agreed = (np.abs(x - y) < CHANCE * cells.noise.sum() ** 0.5) & (np.abs(x) < LONGEST)
    agreed &= np.isin(cells.overlaps + 1, now.remote)
    readings = np.union1d(readings, cells.overlaps[agreed])
    spread, middle = now.span
    data = _overlaps(now, cells, readings, fit, misfit)
    G, column_sums, offsets_cost = _without_offsets(data, len(now.offsets))
    G, selection = _without_selection(G, data, now.slope * spread)
    lines, precisions, squares = _best_lines(G, (spread, middle), data.x.mean())

    # Minus twice the log evidence, by hypothesis for the line and for the offsets.
    deviance = (squares + offsets_cost) * min(1, JURY / len(readings))
    deviance += np.linalg.slogdet(precisions @ selection)[1]
    prior = np.outer(trusting(len(WIDTHS)), trusting(len(SIZES)))
    pick, chances = choose(np.log(prior) - deviance / 2, rng)
    width, size = divmod(pick, len(SIZES))

    root = np.linalg.cholesky(precisions[width, size])
    deviation = np.linalg.solve(root.T, rng.standard_normal(2))
    line = lines[width, size] + WIDTHS[width] * np.append(deviation, 0)
    slope = line[0] / spread
    return replace(
        now,
        slope=slope,
        shift=line[1] - slope * middle,
        offsets=_draw_offsets(now.offsets, SIZES[size], line, column_sums, effects, rng),
        doubts=(1 - chances[0].sum(), 1 - chances[:, 0].sum(), 0.0),
    )


def _overlaps(
    now: Calibration, cells: Cells, readings: Array, fit: Array, misfit: Array
) -> Overlaps:
    """The data, from the entries ``readings``. Each is followed by a column's reading."""
    cell = cells.cell[readings]
    column = cells.where(cell)[1]
    y, noise = now.read(cells, readings + 1)
    # The factors take the noise out of a reading, but only if they fit far better than it.
    residual = y - fit[cell]
    own = np.maximum(GLARING * misfit[cell], residual**2 / GLARING - noise)
    share = own / (own + noise)
    said = fit[cell] + share * residual - now.shift - now.offsets[column]
    weights = 1 / (now.noise[0] + share * noise)
    spread, middle = now.span
    z = (said / now.slope - middle) / spread

    # The noise that is left in the regressor would flatten the line, by a known share.
    centred = said - said.mean()
    noise_left = np.average(share**2 * noise, weights=weights) + FLOOR
    variance = max(np.average(centred**2, weights=weights), noise_left)
    x = cells.value[readings] + (1 - 1 / GLARING) * noise_left / variance * centred
    return Overlaps(column, z, x, weights, variance, noise_left / variance)


def _without_offsets(data: Overlaps, n: int) -> tuple[Array, Array, Array]:
    """Integrate out the ``n`` columns' own offsets, for each of ``SIZES``.

    Returns G by size, each column's weighted sums of D, and the log determinant by size.
    """
    D = np.stack([data.z, np.ones(len(data.z)), data.x], axis=1)
    sums = np.stack([np.bincount(data.column, data.weights * x, n) for x in D.T], axis=1)
    column_weights = sums[:, 1]
    means = sums / (column_weights[:, None] + FLOOR**3)
    inflation = 1 + np.outer(SIZES**2, column_weights)  # of the variance of a column's mean
    centred = D - means[data.column]
    within = centred.T * data.weights @ centred
    between = means.T * (column_weights / inflation)[:, None] @ means
    return within + between, sums, np.log(inflation).sum(axis=1)


def _without_selection(G: Array, data: Overlaps, unit: float) -> tuple[Array, Array]:
    """Integrate out a false tilt and lift. Returns G, and their posterior precision.

    Cells that were chosen for their readings, such as a screen's hits, were chosen for
    their noise too. The bias reaches two deviations if noise is all that sets them apart.
    """
    directions = np.array([[unit, 0], [-unit * data.z.mean(), data.variance**0.5], [0, 0]])
    B = 2 * data.noise_share**2 * directions
    precision = np.eye(2) + B.T @ G @ B
    return G - G @ B @ np.linalg.solve(precision, B.T @ G), precision


def _best_lines(
    G: Array, stated: tuple[float, float], level: float
) -> tuple[Array, Array, Array]:
    """By width and size: the posterior mean of t, the precision of (a, b) in units of the
    width, and the least sum of squares, the prior's included."""
    centres = np.array([[*stated, -1], [*stated, -1], [1, level, -1]]).reshape(3, 1, 3, 1)
    widths = WIDTHS.reshape(3, 1, 1, 1)
    precisions = np.eye(2) + widths**2 * G[:, :2, :2]
    moves = np.linalg.solve(precisions, -widths * G[:, :2] @ centres)
    lines = centres + widths * np.eye(3, 2) @ moves
    squares = lines.mT @ G @ lines + moves.mT @ moves
    return lines[..., 0], precisions, squares[..., 0, 0]


def _draw_offsets(
    offsets: Array,
    size: float,
    line: Array,
    column_sums: Array,
    effects: Array,
    rng: np.random.Generator,
) -> Array:
    """New offsets, from the residuals in each column and from its effect in the fit."""
    excess, precision = effects
    variance = size**2 / (1 + size**2 * (column_sums[:, 1] + precision))
    pull = precision * (offsets - excess) - column_sums @ line
    return rng.normal(variance * pull, np.sqrt(variance)) * (precision > 0)
