"""Running the sampler: a start, a warm-up that finds the number of factors, and draws."""

from dataclasses import replace

import numpy as np

from nclib.bayes import priors
from nclib.bayes.cells import SAMPLE, Cells, tail
from nclib.bayes.factors import Side, regress, strengths
from nclib.bayes.instrument import first_look
from nclib.bayes.posterior import Posterior, extend
from nclib.bayes.priors import FLOOR
from nclib.bayes.sampler import State, inspect, sweep
from nclib.measuring.measurements import Measurements

# Factors: at first so few that a drift can claim its part, then enough for most tables.
WIDTHS, MAX_WIDTH = (3, 8), 64
FAINT = 0.01  # a factor with less than this share of the misfit's variance does not count
# Sweeps kept. More readings need fewer, since less of the doubt is then in the factors.
SWEEPS, WORK = (10, 60), 8_000_000  # the range, and the readings visited in all
LINE_WORK = 30  # a line's regression costs as much as this many readings
STAGE, STAGES = 0.15, 40  # the warm-up: a stage as a share of the sweeps; how many at most
SETTLED = 0.8  # it ends when a stage leaves this share of the unexplained variance
ROUGH = 0.15  # the share of the sweeps that a plan needs
LARGE = 2_000_000  # readings; past this, the priors are learned on a sample of the lines


def run(measurements: Measurements, rng: np.random.Generator, rough: bool = False) -> Posterior:
    """Sample the posterior; ``rough`` is for planning a purchase."""
    if sum(batch.values.size for batch in measurements.batches) > LARGE:
        return _spread_out(_sample(Cells(measurements, rng), True, rng), Cells(measurements), rng)
    return _sample(Cells(measurements), rough, rng)


def _sample(cells: Cells, rough: bool, rng: np.random.Generator) -> Posterior:
    sweeps = np.clip(WORK / (len(cells.cell) + LINE_WORK * sum(cells.size)), *SWEEPS)
    effort, spread = (ROUGH, priors.LEVELS_IN_A_PLAN) if rough else (1, priors.LEVELS)
    stage, most = max(2, int(sweeps * effort**0.5 * STAGE)), min(MAX_WIDTH, *cells.size)
    # The levels wait until the first stage is over, or they would hide a wild reading.
    state, width = replace(start(cells, rng), spread=0), min(WIDTHS[0], most)
    for done in range(STAGES):
        before, grown = state, width > state.width
        state = widen(calm(state), cells, width, rng) if grown else calm(state)
        for _ in range(stage * (1 + bool(state.drifts)) + grown):  # drifts mix slowly
            state = sweep(state, cells, rng, exact=False)
        state = replace(inspect(state, cells, False, rng), spread=spread * (done > 0))
        used, noise = in_use(state, cells), state.instrument.variances.min()
        if used + 1 >= width or not done:
            width = min(max(WIDTHS[1], width * 3 // 2), most)
        steady = state.size + noise > SETTLED * (before.size + noise)
        if settled := width == state.width and steady and done > 0:
            break
    state, draws = calm(state), []
    for done in range(-stage, max(2, int(sweeps * effort))):
        state = sweep(state, cells, rng, exact=done > -stage // 2)
        if done == -stage // 2:
            state = inspect(state, cells, True, rng)
        if done >= 0:
            draws.append(extend(state, cells, rng))
    return Posterior(cells, draws, in_use(state, cells), settled)


def _spread_out(sample: Posterior, cells: Cells, rng: np.random.Generator) -> Posterior:
    """Regress every line on its readings, with the priors that a sample of them taught."""
    (old, _, (L, R)), state, draws = sample.draws[-1], start(cells, rng), []
    U, V = (
        replace(side, X=X[lines], gaps=new.gaps, scale=new.scale)
        for side, X, lines, new in zip((old.U, old.V), (L[:, 1:], R), cells.lines, (state.U, state.V))
    )
    rows, columns = sample.levels()
    levels = rows[cells.lines[0]] / old.size, columns[cells.lines[1]] / V.scale
    state = replace(state, size=old.size, levels=levels)
    y, weights = state.instrument.merge(cells)
    weights = 1 / (weights + state.misfit(cells))
    tiles = cells.tiled(weights), cells.tiled(weights * y)
    del weights
    for _ in range(count := max(3, SWEEPS[1] * SAMPLE * 2 // len(y))):
        U = regress(cells, U, V, tiles, 0, 0, rng)
        V = regress(cells, U, V, tiles, 1, 0, rng)
        U = replace(U, precision=U.precision[:0].copy() if len(draws) < count - 1 else U.precision)
        draws.append(extend(replace(state, U=U, V=V), cells, rng))
    return replace(sample, cells=cells, draws=draws[1:])


def start(cells: Cells, rng: np.random.Generator) -> State:
    """No factors yet: the columns' means, and their scales by empirical Bayes."""
    (m, n), j, instrument = cells.size, cells.index[1], first_look(cells, rng)
    y, noise = instrument.merge(cells)
    weights = 1 / (1 + noise)
    totals = np.bincount(j, weights) + FLOOR
    means, freedom = np.bincount(j, weights * y) / totals, np.maximum(totals - 1, FLOOR)
    squares = np.bincount(j, weights * (y - means[j]) ** 2) * (totals > 1)
    logs = np.log(squares / freedom + instrument.variances.min())
    usual = np.average(logs, weights=freedom) if totals.max() > 1 else 0.0
    chance = 2 / freedom + 4 / freedom**2  # about the variance of the log of a variance
    spread = max(np.average((logs - usual) ** 2 - chance, weights=chance**-2) - priors.ALIKE, 0)
    scale = np.exp((logs - usual) * spread / (spread + chance))
    U = Side.start(np.zeros((m, 0)), cells.lines[0], np.ones(m))
    V = Side.start(means[:, None], cells.lines[1], scale)
    return State(U, V, np.exp(usual), (np.ones(m), np.ones(n)), instrument)


def widen(state: State, cells: Cells, width: int, rng: np.random.Generator) -> State:
    """Add factors along the leading directions of the residuals, by subspace iteration."""
    (y, noise), U, V = state.instrument.merge(cells), state.U, state.V
    j, z = cells.index[1], (y - state.fit(cells)) / np.sqrt(noise + state.misfit(cells))
    limit = tail(np.abs(z))[0]  # or one wild reading would get a factor of its own
    # The fullest columns lead, or the two arms of a cross would settle on different factors.
    Z = cells.tiled(np.clip(z, -limit, limit) * (np.bincount(j) / len(U.X))[j])
    L, R = (rng.standard_normal((size, width - state.width)) for size in cells.size)
    for _ in range(4):
        L = np.linalg.qr(cells.times(Z, cells.times(Z, L, 1), 0) + FLOOR * L)[0]
    L, R = state.size**0.25 * len(L) ** 0.5 * L, state.size**0.25 * V.scale[:, None] ** 0.5 * R
    U, V = map(Side.start, (np.c_[U.X, L], np.c_[V.X, R]), cells.lines, (U.scale, V.scale))
    return replace(state, U=U, V=V)


def calm(state: State) -> State:
    """Put every vector at its mean.

    A direction that no reading sees is filled by the prior, and the prior is then drawn to
    fit it. The sampler alone would take thousands of sweeps to wear that down.
    """
    U, V = (replace(side, X=side.mean) for side in (state.U, state.V))
    return replace(state, U=U, V=V)


def in_use(state: State, cells: Cells) -> int:
    """How many factors are stronger than the strongest that noise and misfit would fake."""
    (m, n), U, V = cells.size, state.U.X, state.V
    noise = state.instrument.merge(cells)[1] + state.misfit(cells)
    edge = (m**0.5 + n**0.5) ** 2 / np.sum(V.scale[cells.index[1]] / noise)
    found = strengths(U - U.mean(axis=0), V.X[:, 1:] / V.scale[:, None] ** 0.5)
    return int(np.sum(found > max(edge, FAINT * state.size)))
