"""The Gibbs sampler: each part of the model is drawn in turn, given all the others."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from nclib.bayes import priors
from nclib.bayes.cells import Cells, bulk
from nclib.bayes.drift import draw_drift
from nclib.bayes.factors import Side, regress, draw_prior, left_out, with_ones
from nclib.bayes.instrument import Instrument, calibrate, screen, tail, test_noise
from nclib.bayes.variances import draw_levels, draw_sizes
from nclib.core.validate import Array

D0=1;COOL=1;SAME=.5
PASSES = 2  # over the factors, for each one over the rest, which costs more
MAX_DRIFT = 1_000_000  # cells; a drift is a whole matrix


@dataclass(frozen=True)
class State:
    """One value for every unknown.

    The misfit's variance is its ``size``, times the two ``levels``, times ``V.scale``.
    ``drifts`` has, for each axis along which lines are alike, a variance and a matrix.
    """

    U: Side
    V: Side
    size: float
    levels: tuple[Array, Array]
    instrument: Instrument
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

    def drift(self, cells: Cells) -> Array | float:
        """The sum of the drifts at the cells."""
        return sum(matrix[cells.where()] for _, matrix in self.drifts.values())

    def fit(self, cells: Cells, mean: bool = False) -> Array:
        """All of the matrix but the misfit, at the cells; from the sides' means or draws."""
        U, V = (side.mean if mean else side.X for side in (self.U, self.V))
        return cells.products(with_ones(U), V) + self.drift(cells)

    def effects(self, cells) -> tuple[Array, Array]:
        """How far each column's effect is from what its factors suggest, and the precision."""
        V = self.V
        whole = np.bincount(cells.index[1][cells.cell[cells.rough]], minlength=len(V.X)) > 0
        return (V.X - V.centre) @ V.tightness[0] / V.tightness[0, 0], whole * V.tightness[0, 0] / V.scale


def start(cells: Cells, rng: np.random.Generator) -> State:
    """No factors yet: the columns' means and spreads, and a first look at the instrument."""
    (m, n), j, zeros = cells.size, cells.index[1], np.zeros(len(cells.index[0]))
    instrument = Instrument.as_stated(cells)
    for kind in map(np.flatnonzero, (cells.rough, ~cells.rough)):
        if len(kind):
            gaps = np.abs(cells.value[kind] - np.median(cells.value[kind]))
            wild = kind[gaps**2 > max(tail(gaps**2)[1], priors.CHANCE**2*cells.noise.max(), 9*tail(gaps**2)[0])]
            instrument = replace(instrument, wild=np.union1d(instrument.wild, wild))
    for _ in range(3 if len(cells.overlaps) else 0):  # a change of units takes a few steps
        instrument = calibrate(instrument, cells, zeros, zeros + 1 / priors.FLOOR, (0,0), rng)
    instrument = test_noise(instrument, cells)
    y, noise = instrument.merge(cells)
    weights = 1 / (1 + noise)
    totals = np.bincount(j, weights) + priors.FLOOR
    means = np.bincount(j, weights * y) / totals
    freedom = np.maximum(totals - 1, 0)
    logs = np.log(np.bincount(j, weights * (y - means[j]) ** 2) / (freedom + priors.FLOOR) + instrument.variances.min())
    usual = freedom @ logs / freedom.sum() if freedom.any() else 0.0
    chance = 2 / (freedom + priors.FLOOR) + 4 / (freedom + priors.FLOOR) ** 2
    spread = max(np.average((logs - usual) ** 2 - chance, weights=chance**-2)-SAME, 0)
    logs = (logs - usual) * spread / (spread + chance)
    U = Side.start(np.zeros((m, 0)), cells.lines[0], np.ones(m))
    V = Side.start(means[:, None], cells.lines[1], np.exp(logs))
    return State(U, V, max(np.exp(usual), priors.FLOOR), (np.ones(m), np.ones(n)), instrument)


def widen(state: State, cells: Cells, width: int, rng: np.random.Generator) -> State:
    """Add factors, along the leading directions of the residuals."""
    (y, noise), U, V = state.instrument.merge(cells), state.U, state.V
    z = (y - state.fit(cells, mean=True)) / np.sqrt(noise + state.misfit(cells))
    limit = bulk(np.abs(z))  # or one wild reading would get a factor of its own
    Z = cells.tiled(np.clip(z, -limit, limit))
    new = rng.standard_normal((len(U.X), width - state.width))
    for _ in range(4):
        new = np.linalg.qr(cells.times(Z, cells.times(Z, new, 1), 0) + priors.FLOOR * new)[0]
    strength = state.size**0.25
    loadings = rng.standard_normal((len(V.X), new.shape[1])) * np.sqrt(V.scale)[:, None]
    X = np.c_[U.X, strength * np.sqrt(len(new)) * new]
    return _restart(replace(state,size=state.size*(COOL if not state.width else 1)), cells, X, np.c_[V.X, strength * loadings])


def principal(state: State, width: int) -> tuple[Array, Array]:
    """The centred factors, made uncorrelated and balanced, the strongest first."""
    U, scale = state.U.X - state.U.X.mean(axis=0), np.sqrt(state.V.scale)[:, None]
    (P, S), (Q, T) = np.linalg.qr(U), np.linalg.qr(state.V.X[:, 1:] / scale)
    left, sigma, right = np.linalg.svd(S @ T.T, full_matrices=False)
    root, balance = np.sqrt(sigma[:width]), (len(P) / len(Q)) ** 0.25
    return P @ left[:, :width] * root * balance, scale * (Q @ right[:width].T) * root / balance


def _restart(state: State, cells: Cells, U: Array, V: Array) -> State:
    sides = map(Side.start, (U, V), cells.lines, (state.U.scale, state.V.scale))
    return replace(state, **dict(zip("UV", sides)))


def inspect(state: State, cells: Cells, rng, last=False) -> State:
    """Decide which readings are wild, and whether the instrument is as stated."""
    (y, noise), misfit, drift = state.instrument.merge(cells), state.misfit(cells), state.drift(cells)
    fit, doubt = left_out(cells, state.U, state.V, 1 / (noise + misfit), y - drift, rng)
    fit, misfit = fit + drift, misfit + doubt
    instrument = screen(state.instrument, cells, fit, misfit, last)
    instrument = calibrate(instrument, cells, fit, misfit, state.effects(cells), rng)
    return replace(state, instrument=test_noise(instrument, cells))


def sweep(state: State, cells: Cells, rng: np.random.Generator, exact: bool = True, axes=(0,1)) -> State:
    """Draw everything once. The misfit itself is integrated out throughout."""
    (y, noise), misfit = state.instrument.merge(cells), state.misfit(cells)
    weights = 1 / (noise + misfit)
    W, WY = cells.tiled(weights), cells.tiled(weights * (y - state.drift(cells)))
    U, V = draw_prior(state.U, rng), draw_prior(state.V, rng)
    for _ in range(PASSES):
        V = regress(cells, U, V, W, WY, 1, rng)
        U = regress(cells, U, V, W, WY, 0, rng)
    del W, WY
    state = draw_drifts(replace(state, U=U, V=V), cells, y, weights, rng)
    fit, levels = state.fit(cells), list(state.levels)
    squares = (y - fit) ** 2
    for axis in axes:
        index = cells.index[axis]
        part = misfit / levels[axis][index]
        levels[axis] = draw_levels(levels[axis], index, part, noise, squares, exact, rng)
        misfit = part * levels[axis][index]
    old = state.size
    size, instrument = draw_size(state, cells, misfit / state.size, noise, squares, exact, rng)
    state = replace(state, size=size, levels=tuple(levels), instrument=instrument)
    if instrument.shift or instrument.offset_size:
        instrument = calibrate(instrument, cells, fit, misfit * size / old, state.effects(cells), rng, False)
    return replace(state, instrument=instrument)


def draw_drifts(
    state: State, cells: Cells, y: Array, weights: Array, rng: np.random.Generator
) -> State:
    """The drift down the columns if rows are alike, and along the rows if columns are."""
    (m, n), old = cells.shape, state.drifts
    axes = [k for k, side in enumerate((state.U, state.V)) if side.likeness and m * n <= MAX_DRIFT]
    drifts = {axis: old[axis] for axis in axes if axis in old}
    for axis in axes:
        size = drifts.pop(axis, [D0*state.size])[0]
        dense, gaps = np.zeros((2, m, n)), y - replace(state, drifts=drifts).fit(cells)
        dense[:, *cells.where()] = weights, weights * gaps
        scale = np.ones(m) if axis else np.interp(range(n), cells.lines[1], state.V.scale)
        size, X = draw_drift(size, scale, *(dense.mT if axis else dense), rng)
        drifts[axis] = size, X.T if axis else X
    return replace(state, drifts=drifts)


def draw_size(state, cells, shape, noise, squares, exact, rng):
    """The misfit's size; and with it the noise levels, if they are not as stated."""
    instrument, prior = state.instrument, np.array(priors.MISFIT)[:, None]
    if instrument.noise is cells.noise:
        sizes = draw_sizes(np.array([state.size]), shape[None], noise, squares, prior, exact, rng)
        return sizes[0], instrument
    contrasts, counts = instrument.contrasts(cells)
    sound = np.isin(np.arange(len(cells.cell)), instrument.wild, invert=True)
    held = [
        np.bincount(cells.cell, sound & (cells.rough == k)) * noise**2 / (x * y)
        for k, (x, y) in enumerate(zip(instrument.variances, instrument.noise))
    ]
    parts = np.c_[np.stack([shape, *held]), np.vstack([0 * contrasts, counts])]
    rest = np.r_[noise * (np.sum(held, axis=0) == 0), 0 * contrasts]
    usual = contrasts.mean() / 2 / np.array([1, instrument.slope**2])
    centres = np.where(counts.any(axis=1), np.clip(cells.noise, usual / 10, usual * 2), cells.noise)
    prior = np.c_[prior, np.stack([np.log(centres), [priors.NOISE] * 2])]
    sizes = np.r_[state.size, instrument.noise]
    sizes = draw_sizes(sizes, parts, rest, np.r_[squares, contrasts], prior, exact, rng)
    return sizes[0], replace(instrument, noise=sizes[1:])
