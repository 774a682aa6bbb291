"""How many columns to buy: a forecast of the final error for each way to split the money.

A first entry in a column is worth far more than a last one, so the offers cannot be
compared one at a time. Instead each split is followed to the end of the budget, in a
caricature of the fit that tracks only the share of each factor that is still unknown.
"""

from dataclasses import dataclass

import numpy as np

from nclib.beyond.bayes.factors import strengths
from nclib.beyond.bayes.posterior import Posterior
from nclib.model import TwoCostModel, affordable
from nclib.validate import Array

AIM = 2  # how many random entries an aimed one is worth, to the factors
SHARES = np.array([0.4, 0.6, 0.8, 1.0])  # of the entries, for the columns bought least


@dataclass(frozen=True)
class Belief:
    """Variances per cell: of the column effect, each factor and the row effect; and so on.

    ``misfits`` are equally likely values of the misfit's variance, largest first.
    """

    strengths: Array
    misfits: Array
    entry_noise: float
    column_noise: float

    @property
    def variance(self) -> float:
        """The variance of a cell."""
        return float(self.strengths.sum() + self.misfits.mean())

    @classmethod
    def from_fit(cls, fit: Posterior) -> "Belief":
        state, grid = fit.chain, np.arange(0.5, 16) / 16
        U, V, n = state.U.X, state.V.X, len(state.V.X)
        factors = strengths(U - U.mean(axis=0), V[:, 1:] - V[:, 1:].mean(axis=0))
        effects = np.var(V @ np.r_[1, U.mean(axis=0)]), np.var(U @ V[:, 1:].mean(axis=0))
        rows, columns = fit.roughness()
        shape = np.outer(np.quantile(rows, grid), np.quantile(columns, grid))
        shape = np.sort(shape, axis=None)[::-1].reshape(16, -1).mean(axis=1)
        misfits = shape / shape.mean() * (rows.mean() * columns.mean())
        # The next column is unlike all the n so far with probability about 1 / (n + 1).
        surprise = (factors.sum() + effects[1]) / (n + 1) * (1 - n / fit.cells.shape[1])
        kept = np.r_[effects[0], factors, effects[1]]
        return cls(kept, misfits + surprise, *state.instrument.noise)

    @classmethod
    def from_model(cls, model: TwoCostModel) -> "Belief":
        """A first guess: a matrix well above the noise, and only partly of low rank."""
        unit = max(20 * model.sigma_e, 2 * model.sigma_c) or 1.0
        noises = (max(x / unit, 1e-4) ** 2 for x in (model.sigma_e, model.sigma_c))
        return cls(np.array([0.15, 0.3, 0.2, 0.1, 0.15]), np.array([0.1]), *noises)


def best_count(
    belief: Belief,
    model: TwoCostModel,
    m: int,
    bought: Array,
    entries: Array,
    budget: float,
) -> tuple[int, float]:
    """The number of further columns with the least forecast error, and that error.

    ``bought`` and ``entries`` count each column's past purchases, in order of preference.
    """
    n, most = len(bought), affordable(budget, model.column_cost)
    grid = np.r_[
        np.linspace(0, most, 17), np.geomspace(1, max(most, 1), 12), np.sum(bought == 0)
    ]
    counts = np.unique(np.minimum(grid.round(), most)).astype(int)
    sizes, looks, held = np.zeros((3, len(counts), 2))
    for k, count in enumerate(counts):
        times = bought + spread_over(bought, count)
        more = (times > times.min()).astype(int)
        sizes[k], looks[k], held[k] = (
            np.bincount(more, x, 2) for x in (None, times, entries)
        )
    new = np.array(
        [affordable(budget, model.entry_cost, c * model.column_cost) for c in counts]
    )
    share = np.maximum(SHARES[:, None], sizes[:, 0] / n)
    held = held + new[:, None] * np.stack([share, 1 - share], axis=-1)
    each = np.maximum(sizes, 1)
    errors = forecast(belief, m, sizes, looks / each, held / each)
    return int(counts[errors.min(axis=0).argmin()]), float(errors.min())


def spread_over(bought: Array, count: int) -> Array:
    """How often to buy each column: always the earliest of those bought least."""
    times = bought.copy()
    while count:
        least = np.flatnonzero(times == times.min())[:count]
        step = count // len(times) if len(least) == len(times) else 1
        times[least] += step
        count -= step * len(least)
    return times - bought


def forecast(belief: Belief, m: int, sizes: Array, looks: Array, entries: Array) -> Array:
    """The summed squared error, for classes of columns that lie along the last axis.

    A class has ``sizes`` columns, each bought ``looks`` times and with ``entries`` entries.
    """
    strengths, misfits, bins = belief.strengths, belief.misfits, len(belief.misfits)
    # The cells of a column, by their misfit, and then by whether they hold an entry. The
    # entries are taken to go half to the largest misfits, and half to the factors' needs.
    filled = np.minimum(entries / m, 1)[..., None]
    filled = (filled + np.clip(bins * filled - np.arange(bins), 0, 1)) / 2
    rough = np.broadcast_to(looks / belief.column_noise, entries.shape)[..., None]
    fine = rough + np.maximum(entries / m, 1)[..., None] / belief.entry_noise
    shares = np.concatenate([1 - filled, filled], axis=-1) / bins
    noise = 1 / np.maximum(
        np.repeat(np.concatenate([rough, fine], axis=-1), bins, axis=-1), 1e-30
    )
    misfits = np.tile(misfits, 2)
    worth = (
        np.concatenate([1 - filled, filled * (AIM - (AIM - 1) * filled)], axis=-1) / bins
    )

    # How much is known of each factor in a row, and in a column of each class.
    in_row = np.full((*entries.shape[:-1], 1, len(strengths)), 0.9)
    error = np.zeros(entries.shape)
    for _ in range(25):
        precision = np.sum(worth / (noise + misfits + error[..., None]), axis=-1)[..., None]
        in_row[..., 0] = 1
        in_column = 1 - 1 / (1 + strengths * in_row * m * precision)
        in_column[..., -1] = 1
        seen = np.sum(sizes[..., None] * precision * in_column, axis=-2, keepdims=True)
        in_row = 1 - 1 / (1 + strengths * seen)
        in_row[..., 0] = 1
        error = (1 - in_row * in_column) @ strengths
    left = misfits + error[..., None]
    return m * np.sum(
        sizes * np.sum(shares * left * noise / (left + noise), axis=-1), axis=-1
    )
