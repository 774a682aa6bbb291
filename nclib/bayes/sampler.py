"""The Gibbs sampler: each part of the model is drawn in turn, given all the others."""

from dataclasses import dataclass, field, replace

import numpy as np

from nclib.bayes import priors
from nclib.bayes.cells import Cells
from nclib.bayes.drift import draw_drift
from nclib.bayes.factors import Side, draw_prior, left_out, regress, with_ones
from nclib.bayes.instrument import Instrument, calibrate, judge_noise, screen
from nclib.bayes.variances import draw_levels, draw_sizes
from nclib.core.validate import Array

PASSES = 2  # over the factors, for each over the rest, which costs as much as two
SWING = 0.7  # of over-relaxation; nearer 1, the variances would be slow to follow
MAX_DRIFT = 1_000_000  # cells; a drift is a whole matrix, so larger ones have none


@dataclass(frozen=True)
class State:
    """One value for every unknown.

    The misfit's variance is its ``size``, times the two ``levels``, times ``V.scale``, and
    ``spread`` is the levels' prior. ``drifts`` has a variance and a matrix for some axes.
    """

    U: Side
    V: Side
    size: float
    levels: tuple[Array, ...]
    instrument: Instrument
    spread: float = priors.LEVELS
    drifts: dict[int, tuple[float, Array]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """The number of factors, used or not."""
        return self.U.X.shape[1]

    @property
    def variances(self) -> tuple[Array, Array]:
        """The rows' and the columns' factors of the misfit's variance."""
        return self.size * self.levels[0], self.V.scale * self.levels[1]

    def misfit(self, cells: Cells) -> Array:
        """The misfit's variance at the cells."""
        rows, columns = self.variances
        return rows[cells.index[0]] * columns[cells.index[1]]

    def drift(self, cells: Cells) -> Array | int:
        """The sum of the drifts at the cells."""
        return sum(matrix[cells.where()] for _, matrix in self.drifts.values())

    def fit(self, cells: Cells) -> Array:
        """All of the matrix but the misfit, at the cells."""
        return cells.products(with_ones(self.U.X), self.V.X) + self.drift(cells)

    def effects(self, cells: Cells) -> Array:
        """How far each bought column is above what its factors suggest, and the precision."""
        V, bought = self.V, cells.index[1][cells.cell[cells.rough]]
        tightness = V.tightness[0, 0] * (np.bincount(bought, minlength=len(V.X)) > 0)
        return np.stack([(V.X - V.centre) @ V.tightness[0] / V.tightness[0, 0], tightness / V.scale])


def sweep(state: State, cells: Cells, rng: np.random.Generator, exact: bool = True) -> State:
    """Draw everything once, but the levels of one side. The misfit is integrated out."""
    (y, noise), misfit = state.instrument.merge(cells), state.misfit(cells)
    weights = 1 / (noise + misfit)
    tiles = cells.tiled(weights), cells.tiled(weights * (y - state.drift(cells)))
    U, V = draw_prior(state.U, rng), draw_prior(state.V, rng)
    for _ in range(PASSES):
        swing = SWING * (V.X is not V.mean)  # there is no swinging back from a mere guess
        V = regress(cells, U, V, tiles, 1, swing, rng)
        U = regress(cells, U, V, tiles, 0, swing, rng)
    state = draw_drifts(replace(state, U=U, V=V), cells, y, weights, rng)

    fit, levels, axis = state.fit(cells), list(state.levels), rng.integers(2)
    squares, index, shape = (y - fit) ** 2, cells.index[axis], misfit / state.size
    if state.spread:
        shape /= levels[axis][index]
        part = state.size * shape
        levels[axis] = draw_levels(levels[axis], state.spread, index, part, noise, squares, exact, rng)
        shape *= levels[axis][index]
    size, instrument = draw_size(state, cells, shape, squares, exact, rng)
    if instrument.shift or instrument.offset_size:
        instrument = calibrate(instrument, cells, fit, size * shape, state.effects(cells), False, rng)
    return replace(state, size=size, levels=tuple(levels), instrument=instrument)


def inspect(state: State, cells: Cells, last: bool, rng: np.random.Generator) -> State:
    """Decide which readings are wild, and whether the instrument is as stated."""
    (y, noise), misfit = state.instrument.merge(cells), state.misfit(cells)
    drift = state.drift(cells)
    fit, doubt = left_out(cells, state.U, state.V, 1 / (noise + misfit), y - drift, rng)
    fit, misfit = fit + drift, misfit + doubt
    instrument = screen(state.instrument, cells, fit, misfit, last)
    instrument = calibrate(instrument, cells, fit, misfit, state.effects(cells), True, rng)
    return replace(state, instrument=judge_noise(instrument, cells))


def draw_drifts(
    state: State, cells: Cells, y: Array, weights: Array, rng: np.random.Generator
) -> State:
    """The drift down the columns if rows are alike, and along the rows if columns are."""
    (m, n), old = cells.shape, state.drifts
    axes = [k for k, side in enumerate((state.U, state.V)) if side.likeness and m * n <= MAX_DRIFT]
    drifts = {axis: old[axis] for axis in axes if axis in old}
    for axis in axes:
        size = drifts.pop(axis)[0] if axis in drifts else state.size
        dense, gaps = np.zeros((2, m, n)), y - replace(state, drifts=drifts).fit(cells)
        dense[:, *cells.where()] = weights, weights * gaps
        scale = np.ones(m) if axis else np.interp(range(n), cells.lines[1], state.V.scale)
        W, WY = dense.mT if axis else dense
        size, X = draw_drift(size, scale, W, WY, rng)
        drifts[axis] = size, X.T if axis else X
    return replace(state, drifts=drifts)


def draw_size(
    state: State, cells: Cells, shape: Array, squares: Array, exact: bool, rng: np.random.Generator
) -> tuple[float, Instrument]:
    """The misfit's size; and with it the noise levels, if they are not as stated."""
    now, prior = state.instrument, np.array(priors.MISFIT)[:, None]
    noise, sizes = now.merge(cells)[1], np.array([state.size])
    if now.noise is cells.noise:
        return draw_sizes(sizes, shape[None], noise, squares, prior, exact, rng)[0], now
    # A cell's variance is a sum of multiples of the three. So is that of a repeat's difference.
    contrasts, counts = now.contrasts(cells)
    sound = np.isin(np.arange(len(cells.cell)), now.wild, invert=True)
    held = np.stack([np.bincount(cells.cell, sound & (cells.rough == k)) for k in (0, 1)])
    parts = np.vstack([shape, held * noise**2 / (now.variances * now.noise)[:, None]])
    parts = np.c_[parts, np.vstack([0 * contrasts, counts])]
    rest = np.r_[noise * ~held.any(axis=0), 0 * contrasts]
    centres = np.clip(cells.noise, *np.outer(priors.NOISE_RANGE, now.repeats(cells)))
    prior = np.c_[prior, np.stack([np.log(centres), [priors.NOISE] * 2])]
    sizes = draw_sizes(np.r_[sizes, now.noise], parts, rest, np.r_[squares, contrasts], prior, exact, rng)
    return sizes[0], replace(now, noise=sizes[1:])
