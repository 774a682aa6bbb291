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
    state = widen(start(cells, rng), cells, min(FIRST_WIDTH, most), rng)
    for k in range(STAGES):
        before = state
        for t in range(stage):
            state = sweep(state, cells, rng, False, (t % 2,) if k else ())
            if t % 2 == stage % 2 and (not k or t>=stage-2):
                state = inspect(state, cells, rng)
        used = in_use(before, state)
        floor = state.instrument.variances.min()
        if not k:
            continue
        if used == state.width < most:
            state = widen(state, cells, min(used + max(2, used // 2), most), rng)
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


def in_use(before: State, now: State) -> int:
    """How many factors have lasted from one state to a later one, and are not faint."""
    (L, R), scale = principal(now, now.width), np.sqrt(now.V.scale)[:, None]
    R = R / scale
    strength = np.sum(L**2, axis=0) * np.sum(R**2, axis=0)
    earlier = np.sum((L.T @ before.U.X) * (R.T @ (before.V.X[:, 1:] / scale)), axis=1)
    strong = strength > FAINT * now.size * now.levels[0].mean() * len(L) * len(R)
    return int(np.sum((earlier > strength / 2) & strong))


