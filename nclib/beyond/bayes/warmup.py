"""Starting the sampler: a first guess, and a warm-up that finds the number of factors."""

import numpy as np

from nclib.beyond.bayes import priors
from nclib.beyond.bayes.calibration import first_look
from nclib.beyond.bayes.cells import Cells
from nclib.beyond.bayes.factors import Side, regress, strengths
from nclib.beyond.bayes.outliers import crowded, ordinary
from nclib.beyond.bayes.priors import FLOOR
from nclib.beyond.bayes.sampler import VAST, Chain
from nclib.validate import Array

FIRST_WIDTH, MAX_WIDTH = 3, 64  # factors: at first so few that a drift can claim its part
SPARE = 2  # their number grows by half, until so many are left unused
FAINT = 0.01  # a factor with less than this share of the misfit's variance is not in use
MAX_DRIFT = 1_000_000  # cells; a drift is a whole matrix, so larger ones have none
# A drift is worth its time if neighbours differ by less than this share of what others do,
# and less than this share of its lines has been seen, so that there are gaps to bridge.
ORDERED, WHOLE = 0.85, 0.9
FIRST_DRIFT = 0.1  # its starting share of the variance, which leaves the factors theirs
POWERS = 4  # steps of subspace iteration for new factors; the sampler does the rest
HELD_BACK, MAX_AGAIN = 1.5, 100_000  # a mean squared score; cells, past which it goes on
OWNED = 0.6  # a line with this leverage has a factor to itself
STAGES = 40  # at most
SETTLED = 0.8  # the warm-up ends when a stage leaves this share of the unexplained variance


def warm_up(
    cells: Cells, stage: int, rough: bool, rng: np.random.Generator
) -> tuple[Chain, bool]:
    """A chain that has run in stages of so many sweeps, and whether it has settled.

    It runs warily until it can tell the far-out cells. If the others that it held back are
    a large part of the misfit, it has learned the wrong model, and starts again with them.
    """
    chain, settled = _grow(start(cells, rng), stage, rough, wary=True)
    chain.inspect()
    scores = (chain.y - chain.fit()) ** 2 / (chain.noise + chain.misfit())
    if again := scores.mean() > HELD_BACK and len(scores) < MAX_AGAIN:
        chain, settled = _grow(start(cells, rng, chain.far), stage, rough, wary=False)
    if not rough:  # the columns' effects have had their chance to grow
        chain.V.effect = priors.EFFECT
    align(chain)
    for _ in range(stage):
        chain.sweep(exact=False)
    if again or (chain.far.any() and not rough):
        chain.inspect(among=chain.far if again else True)
    return chain, settled


def _grow(chain: Chain, stage: int, rough: bool, wary: bool) -> tuple[Chain, bool]:
    """Add factors until some are spare, and sweep until the misfit stops falling."""
    most = min(MAX_WIDTH, *chain.cells.size)
    daring = priors.DARING if rough else 1
    width, spread = min(FIRST_WIDTH, most), daring * priors.LEVELS
    chain.U.factor = chain.V.factor = daring * priors.FACTOR
    for done in range(STAGES):
        # The levels wait until the first stage is over, or they would hide a far-out cell.
        before, chain.spread = chain.size + chain.drifting(), spread * (done > 0)
        align(chain)
        if wary and done:
            disown(chain)
        widen(chain, width)
        for _ in range(stage * (1 + bool(chain.drifts))):  # drifts mix slowly
            chain.sweep(exact=False, wary=wary)
        noise = chain.instrument.noise.min()
        if width < most and (not done or width < in_use(chain) + SPARE):
            width = min(width + max(FIRST_WIDTH, width // 2), most)
        elif done and chain.size + chain.drifting() + noise > SETTLED * (before + noise):
            return chain, True
    return chain, False


def start(cells: Cells, rng: np.random.Generator, known: Array | None = None) -> Chain:
    """No factors yet: the columns' means, and their scales by empirical Bayes.

    A value far from all the others has no part in them, unless most of its column is as
    far. A row that is mostly so gets a scale of its own. Far-out cells may be ``known``.
    """
    (m, n), (i, j) = cells.size, cells.index
    U, V = (Side(np.zeros((len(x), 0)), x, np.ones(len(x))) for x in cells.lines)
    levels, far = [np.ones(m), np.ones(n)], np.zeros(len(i), bool)
    chain = Chain(cells, rng, U, V, 1.0, levels, first_look(cells), far)
    y, believed = chain.y, chain.noise < VAST
    far[believed] = ~ordinary(y[believed])
    far[:] = far & ~crowded(far, j) if known is None else known
    weights = 1.0 * (believed & ~far)
    totals = np.bincount(j, weights) + FLOOR
    means, freedom = np.bincount(j, weights * y) / totals, np.maximum(totals - 1, FLOOR)
    squares = np.bincount(j, weights * (y - means[j]) ** 2)
    logs = np.log(squares / freedom + chain.instrument.noise.min())
    usual = np.average(logs, weights=freedom) if totals.max() >= 2 else 0.0
    chance = 2 / freedom + 4 / freedom**2  # about the variance of the log of a variance
    spread = np.average((logs - usual) ** 2 - chance, weights=chance**-2) - priors.ALIKE
    V.scale = np.exp((logs - usual) * max(spread, 0) / (max(spread, 0) + chance))
    V.X = V.mean = means[:, None]
    z, chain.size = (y - means[j]) / V.scale[j] ** 0.5, np.exp(usual)
    for row in np.unique(i[crowded(far, i)]):
        U.scale[row] = max(1, np.median(z[i == row] ** 2) / chain.size)
    chain.weigh()
    for axis in (0, 1) if np.prod(cells.shape) <= MAX_DRIFT else ():
        whole = len(y) > WHOLE * cells.shape[axis] * cells.size[1 - axis]
        if not whole and ordered(cells, z * weights, axis, rng):
            chain.drifts[axis] = FIRST_DRIFT * chain.size, np.zeros(cells.shape)
    return chain


def ordered(cells: Cells, z: Array, axis: int, rng: np.random.Generator) -> bool:
    """Whether a line's values are much nearer the next ones than if it were shuffled."""
    along, line = cells.index[axis], cells.index[1 - axis]
    steps = [np.diff(z[np.argsort(line + x)]) for x in (along / len(z), rng.random(len(z)))]
    near, far = np.abs(steps)[:, np.diff(np.sort(line)) == 0]
    return bool(np.sum(ORDERED * far - near) > np.linalg.norm(far - near))


def align(chain: Chain) -> None:
    """Undo two things that the sampler alone would take thousands of sweeps to.

    A direction that no reading sees is filled by the prior, which is then drawn to fit it:
    so put every vector at its mean. And the two arms of a cross can settle on different
    coordinates, with only the corner to object: so fit its rows from that corner alone.
    """
    cells, U, V, (i, j) = chain.cells, chain.U, chain.V, chain.cells.index
    U.X, V.X, chain.sweeps = U.mean, V.mean, 0
    rows, columns = (np.bincount(x) > WHOLE * k for x, k in zip((i, j), cells.size[::-1]))
    if U.X.size and columns.any() and (arm := rows[i] & ~columns[j]).any():
        weights = 1 / (chain.noise + chain.misfit())
        for axis, kept in (0, ~arm), (1, True):
            regress(cells, U, V, chain.tiles(weights * kept), axis, chain.rng)
            U.X, V.X = U.mean, V.mean


def disown(chain: Chain) -> None:
    """Take a factor away from a line that has it to itself, and hold back what it fitted.

    A few slips in one row are a matrix of rank one, and a spare factor would hide them.
    """
    for side, X in (chain.U, chain.U.X), (chain.V, chain.V.X[:, 1:]):
        centre = np.median(X, axis=0)
        basis = np.linalg.qr((X - centre) / side.scale[:, None] ** 0.5)[0]
        leverage = np.sum(basis**2, axis=1)
        X[leverage > max(OWNED, 3 * leverage.mean())] = centre
    chain.hold_back((chain.y - chain.fit()) ** 2, chain.misfit())


def widen(chain: Chain, width: int) -> None:
    """Add factors along the residuals' leading directions."""
    cells, U, V, j = chain.cells, chain.U, chain.V, chain.cells.index[1]
    if width == U.X.shape[1]:
        return
    z = (chain.y - chain.fit()) / np.sqrt(chain.noise + chain.misfit())
    # The fullest columns lead, since they show the rows' factors best.
    Z = cells.tiled(z.clip(-priors.WARY, priors.WARY) * (np.bincount(j) / len(U.X))[j])
    L, R = (chain.rng.standard_normal((size, width - U.X.shape[1])) for size in cells.size)
    for _ in range(POWERS):
        L = np.linalg.qr(cells.times(Z, cells.times(Z, L, 1), 0) + FLOOR * L)[0]
    for side, X in (U, len(L) ** 0.5 * L), (V, V.scale[:, None] ** 0.5 * R):
        side.X = side.mean = np.hstack([side.X, chain.size**0.25 * X])


def in_use(chain: Chain) -> int:
    """How many factors are stronger than the strongest that noise and misfit would fake."""
    (m, n), U, V = chain.cells.size, chain.U.X, chain.V
    scales = V.scale[chain.cells.index[1]]
    precision = np.sum(1 / ((chain.noise + chain.misfit()) / scales + chain.drifting()))
    U = U - np.average(U, 0, 1 / chain.U.scale)
    found = strengths(
        U / chain.U.scale[:, None] ** 0.5, V.X[:, 1:] / V.scale[:, None] ** 0.5
    )
    return int(np.sum(found > max((m**0.5 + n**0.5) ** 2 / precision, FAINT * chain.size)))
