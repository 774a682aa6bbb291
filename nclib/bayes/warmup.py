"""Starting the sampler: a first guess, and a warm-up that finds the number of factors."""

import numpy as np

from nclib.bayes import priors
from nclib.bayes.cells import Cells, tail
from nclib.bayes.factors import Side, strengths
from nclib.bayes.instrument import first_look
from nclib.bayes.priors import FLOOR
from nclib.bayes.sampler import Chain

FIRST_WIDTH, MAX_WIDTH = 3, 64  # factors: at first so few that a drift can claim its part
GROWTH = 1.5  # there are more of them, until there are this many for each one that is used
FAINT = 0.01  # a factor with less than this share of the misfit's variance is not in use
STAGES = 40  # at most
SETTLED = 0.8  # the warm-up ends when a stage leaves this share of the unexplained variance


def warm_up(cells: Cells, stage: int, spread: float, rng: np.random.Generator) -> tuple[Chain, bool]:
    """A chain that has run in stages of so many sweeps, and whether it has settled."""
    chain, most = start(cells, rng), min(MAX_WIDTH, *cells.size)
    width = min(FIRST_WIDTH, most)
    for done in range(STAGES):
        # The levels wait until the first stage is over, or they would hide a wild reading.
        before, chain.spread = chain.size, spread * (done > 0)
        widen(chain, width)
        for _ in range(stage * (1 + bool(chain.drifts))):  # drifts mix slowly
            chain.sweep(exact=False)
        chain.inspect(last=False)
        noise = chain.instrument.noise.min()
        if width < most and (not done or width < GROWTH * in_use(chain)):
            width = min(max(2 * FIRST_WIDTH, int(GROWTH * width)), most)
        elif done and chain.size + noise > SETTLED * (before + noise):
            break
    widen(chain, width)
    for _ in range(stage):
        chain.sweep(exact=False)
    chain.inspect(last=True)
    return chain, done + 1 < STAGES


def start(cells: Cells, rng: np.random.Generator) -> Chain:
    """No factors yet: the columns' means, and their scales by empirical Bayes."""
    (m, n), j, instrument = cells.size, cells.index[1], first_look(cells)
    y, noise = instrument.merge(cells)
    weights = np.where(noise < 1 / FLOOR, 1.0, 0.0)
    totals = np.bincount(j, weights) + FLOOR
    means, freedom = np.bincount(j, weights * y) / totals, np.maximum(totals - 1, FLOOR)
    squares = np.bincount(j, weights * (y - means[j]) ** 2)
    logs = np.log(squares / freedom + instrument.noise.min())
    usual = np.average(logs, weights=freedom) if totals.max() >= 2 else 0.0
    chance = 2 / freedom + 4 / freedom**2  # about the variance of the log of a variance
    spread = np.average((logs - usual) ** 2 - chance, weights=chance**-2) - priors.ALIKE
    scale = np.exp((logs - usual) * max(spread, 0) / (max(spread, 0) + chance))
    U = Side(np.zeros((m, 0)), cells.lines[0], np.ones(m))
    V = Side(means[:, None], cells.lines[1], scale)
    return Chain(cells, rng, U, V, np.exp(usual), [np.ones(m), np.ones(n)], instrument)


def widen(chain: Chain, width: int) -> None:
    """Put every vector at its mean, and add factors along the residuals' leading directions.

    A direction that no reading sees is filled by the prior, and the prior is then drawn to
    fit it. Without the first step, the sampler would take very long to wear that down.
    """
    cells, U, V, j = chain.cells, chain.U, chain.V, chain.cells.index[1]
    U.X, V.X, chain.sweeps = U.mean, V.mean, 0
    if width == U.X.shape[1]:
        return
    z = (chain.y - chain.fit()) / np.sqrt(chain.noise + chain.misfit())
    limit = tail(np.abs(z))[0]  # or one wild reading would get a factor of its own
    # The fullest columns lead, or the two arms of a cross would settle on different factors.
    Z = cells.tiled(np.clip(z, -limit, limit) * (np.bincount(j) / len(U.X))[j])
    L, R = (chain.rng.standard_normal((size, width - U.X.shape[1])) for size in cells.size)
    for _ in range(4):  # subspace iteration
        L = np.linalg.qr(cells.times(Z, cells.times(Z, L, 1), 0) + FLOOR * L)[0]
    for side, X in (U, len(L) ** 0.5 * L), (V, V.scale[:, None] ** 0.5 * R):
        side.X = side.mean = np.hstack([side.X, chain.size**0.25 * X])


def in_use(chain: Chain) -> int:
    """How many factors are stronger than the strongest that noise and misfit would fake."""
    (m, n), U, V = chain.cells.size, chain.U.X, chain.V
    precision = np.sum(V.scale[chain.cells.index[1]] / (chain.noise + chain.misfit()))
    found = strengths(U - U.mean(axis=0), V.X[:, 1:] / V.scale[:, None] ** 0.5)
    return int(np.sum(found > max((m**0.5 + n**0.5) ** 2 / precision, FAINT * chain.size)))
