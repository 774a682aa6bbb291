"""Running the sampler: warming up, choosing the number of factors, and keeping draws."""

from dataclasses import dataclass, replace

import numpy as np

from nclib.bayes.cells import Cells
from nclib.bayes.drift import smooth
from nclib.bayes.factors import Side, with_ones
from nclib.bayes.posterior import Posterior, extend
from nclib.bayes.sampler import State, inspect, principal, start, sweep, widen
from nclib.core.validate import Array

FIRST_WIDTH = 8
MAX_WIDTH = 64
EDGE=1;W0=3
FAINT = 0.01
WORK = 12_000_000
SWEEPS = 10, 60
STAGES = 30
STAGE=.15
SETTLED = 0.8


def run(cells: Cells, rng: np.random.Generator, effort: float = 1.0) -> Posterior:
    sweeps = np.clip(WORK // (len(cells.cell) + 30 * sum(cells.size)), *SWEEPS)
    stage = max(2, int(sweeps * effort**0.5 * STAGE))
    most = min(MAX_WIDTH, *cells.size)
    state = widen(start(cells, rng), cells, min(W0, most), rng)
    for k in range(STAGES):
        before = state
        for t in range(stage * (1 + bool(state.drifts))):
            state = sweep(state, cells, rng, False, (t % 2,) if k else ())
            if t % 2 == stage % 2 and (not k or stage>t>=stage-2):
                state = inspect(state, cells, rng)
        used = in_use(state, cells)
        floor = state.instrument.variances.min()
        if not k:
            if state.width<min(FIRST_WIDTH, most): state = widen(state, cells, min(FIRST_WIDTH, most), rng)
            continue
        if used + 1 >= state.width < most:
            state = widen(state, cells, min(state.width*3//2, most), rng)
            state = sweep(state, cells, rng, False, ())
        elif state.size + floor > SETTLED * (before.size + floor):
            break
    state = inspect(state, cells, rng, True)
    draws = []
    for t in range(-(stage // 2), max(2, int(sweeps * effort))):
        state = sweep(state, cells, rng, True, (t % 2,))
        if t >= 0:
            draws.append(extend(state, cells, rng))
    return Posterior(cells, draws, used, True)


def in_use(state: State, cells: Cells) -> int:
    """How many factors stand above what noise and misfit alone would show."""
    (m, n), U, V = cells.size, state.U.X, state.V.X[:, 1:] / np.sqrt(state.V.scale)[:, None]
    S, T = (np.linalg.qr(X, mode="r") for X in (U - U.mean(axis=0), V))
    strengths = np.linalg.svd(S @ T.T, compute_uv=False) ** 2 / (m * n)
    weights = state.V.scale[cells.index[1]] / (state.instrument.merge(cells)[1] + state.misfit(cells))
    edge = (m**0.5 + n**0.5) ** 2 / weights.sum()
    return int(np.sum(strengths > max(EDGE*edge, FAINT * state.size)))
