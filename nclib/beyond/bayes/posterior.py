"""From the sampler's states to the whole matrix: its mean, its errors, and draws of it."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nclib import validate
from nclib.beyond.bayes import priors
from nclib.beyond.bayes.calibration import Calibration, first_look
from nclib.beyond.bayes.cells import Cells
from nclib.beyond.bayes.drift import smooth
from nclib.beyond.bayes.factors import Side, regress, with_ones
from nclib.beyond.bayes.outliers import CROWD, ordinary
from nclib.beyond.bayes.sampler import TURNS, VAST, Chain
from nclib.beyond.bayes.unexplored import margins
from nclib.beyond.bayes.warmup import MAX_DRIFT, in_use, warm_up
from nclib.beyond.records.measurements import Measurements
from nclib.completion import Completion
from nclib.validate import Array

# Sweeps kept. More readings need fewer, since less of the doubt is then in the factors.
SWEEPS, WORK = (12, 90), 8_000_000  # the range, and the readings visited in all
LINE_WORK = 15  # a line's regression costs as much as this many readings
STAGE = 0.12  # of the warm-up, as a share of the sweeps kept
ROUGH = 0.1  # the share of the sweeps that a plan needs
LARGE = 2_000_000  # readings; past this, all but the factors is learned on a sample
KEPT = 20_000_000  # values that a result in factors may spend on scattered readings
WIDTHS = 4.0 ** np.arange(-3, 4)  # multiples of the misfit's variance, for a seen cell
ROUNDS = 30  # of expectation-maximisation, for their weights
LOOKS = 8  # draws: enough to tell how large a residual is
LEASH = 3.0  # a cell is never moved further from its readings than so many deviations
SLIP = 0.5  # the chance that a reading is false, if nothing bears it out
PIECE = 20_000  # cells: enough to fit those weights, and few enough for the cache


class Draw(NamedTuple):
    """A state of the chain, for all lines: the factors as drawn, their means, and so on."""

    factors: tuple[Array, Array]
    means: tuple[Array, Array]
    drift: Array | int
    variances: tuple[Array, Array]
    instrument: Calibration
    likeness: tuple[float, float]


class Posterior:
    """The ``draws`` of a ``chain``, how many factors are ``used``, and if it ``settled``.

    A ``rough`` one is for planning a purchase.
    """

    def __init__(
        self, measurements: Measurements, rng: np.random.Generator, rough: bool = False
    ):
        self.cells = cells = Cells(measurements)
        few = cells.sample(rng) if len(cells.cell) > LARGE else cells
        effort = ROUGH if rough else 1
        count = np.clip(WORK / (len(few.cell) + LINE_WORK * sum(few.size)), *SWEEPS)
        stage = max(TURNS, int(count * effort**0.5 * STAGE))
        self.chain, self.settled = warm_up(few, stage, rough, rng)
        self.used, self.draws = in_use(self.chain), list[Draw]()
        if few is not cells:
            self.chain, self.draws = _spread_out(self.chain, cells)
            return
        # A draw is kept for every line, seen or not, and a drift for every cell.
        kept = np.prod(cells.shape) if self.chain.drifts else LINE_WORK * sum(cells.shape)
        count = min(count, max(SWEEPS[0], WORK / kept))
        for _ in range(max(TURNS, int(count * effort))):
            self.chain.sweep(exact=not rough)
            self.draws.append(_extend(self.chain))

    def variances(self) -> tuple[Array, Array]:
        """Two vectors whose outer product is the misfit's variance, on average."""
        rows, columns = zip(*(draw.variances for draw in self.draws))
        return np.mean(rows, axis=0), np.mean(columns, axis=0)

    def roughness(self) -> tuple[Array, Array]:
        """The same with all that the factors leave unexplained, to plan a purchase by.

        That is the drifts too, and the far-out cells if there are more than a few slips:
        the unmeasured cells will have their share of those.
        """
        chain, (rows, columns) = self.chain, self.variances()
        spikes = np.sort((chain.y - chain.expected)[chain.far] ** 2)[:-CROWD]
        per_cell = spikes.sum() / len(chain.y)
        return rows + chain.drifting() + per_cell / columns.mean(), columns

    def doubts(self) -> Array:
        """The chances that the columns' line, their offsets and the noise are misstated."""
        return np.mean([draw.instrument.doubts for draw in self.draws], axis=0)

    def unconfirmed(self) -> Array:
        """The far-out cells that rest on a single reading."""
        cells, chain = self.cells, self.chain
        counted = ~cells.stuck
        counted[chain.instrument.wild] = False
        return np.flatnonzero(chain.far & (np.bincount(cells.cell, counted) == 1))

    def margins(self) -> list[Array]:
        """The further deviation of each row and column, for what is unexplored."""
        cells, likeness = self.cells, np.transpose([x.likeness for x in self.draws])
        noise = self.chain.instrument.noise[int(cells.rough.any())]
        read = cells.where(np.delete(np.arange(len(self.chain.y)), cells.cell[cells.stuck]))
        counts = (np.bincount(x, minlength=size) for x, size in zip(read, cells.shape))
        return [margins(*x, noise) for x in zip(counts, cells.shape[::-1], likeness)]

    def _unexplored(self, rows: Array, columns: Array) -> Array:
        """Their sum for each cell; but 0 where there is a reading to believe."""
        sums, cells = np.add.outer(rows, columns), self.cells
        sums[cells.where(cells.cell[~cells.stuck])] = 0
        return sums

    def mean(self) -> Completion:
        """The posterior mean. Averaging the sides' means, not their draws, steadies it."""
        cells, (m, n), count = self.cells, self.cells.shape, len(self.draws)
        L, R = map(np.hstack, zip(*(draw.means for draw in self.draws)))
        share, own = self._own()[:2]
        own *= share
        del share
        i, j = cells.where()
        rows, columns = np.bincount(i, minlength=m) == n, np.bincount(j, minlength=n) == m
        crossed = (rows[i] | columns[j]).all() and rows.sum() + columns.sum() < min(m, n)
        if m * n <= (MAX_DRIFT if crossed else validate.MAX_DENSE):
            A = (L @ R.T + sum(draw.drift for draw in self.draws)) / count
            A[i, j] += own
            A *= cells.value.any()  # equal readings get no scatter from the sampler
            return Completion.from_dense(cells.centre + cells.scale * A)
        # Too large to multiply out: the leading factors, and the own misfit of whole lines
        # and of the rows whose readings they miss most.
        misses, lone = np.zeros(m), ~(rows[i] | columns[j])
        np.maximum.at(misses, i[lone], np.abs(own[lone]))
        worst = np.argsort(-misses)[: KEPT // (m + n)]
        rows[worst] |= misses[worst] > LEASH * self.chain.instrument.noise[0] ** 0.5
        Q, T = np.linalg.qr(R)
        turn = np.linalg.eigh(T @ (L.T @ L) @ T.T)[1][:, -2 * L.shape[1] // count :]
        C, S = np.zeros((m, columns.sum())), np.zeros((n, rows.sum()))
        at, rest, i, j = columns[j], rows[i] & ~columns[j], i.astype("i4"), j.astype("i4")
        C[i[at], (np.cumsum(columns) - 1)[j[at]]] = own[at]
        S[j[rest], (np.cumsum(rows) - 1)[i[rest]]] = own[rest]
        del own, i, j
        left = L @ (T.T @ turn) / count, C, np.arange(m)[:, None] == np.flatnonzero(rows)
        right = np.hstack([Q @ turn, np.arange(n)[:, None] == np.flatnonzero(columns), S])
        right = np.vstack([np.full(n, cells.centre), cells.scale * right.T])
        return Completion(np.hstack([np.ones((m, 1)), *left]), right)

    def std(self) -> Array:
        """The posterior standard deviations."""
        (first, second), count = np.zeros((2, *self.cells.shape)), len(self.draws)
        origin = None
        for A, variances in self._matrices(self.draws):
            origin = A.copy() if origin is None else origin
            A -= origin
            first += A
            second += A**2 + variances
        rows, columns = self.margins()
        variances = (second - first**2 / count) / (count - 1)
        return self.cells.scale * np.sqrt(variances + self._unexplored(rows**2, columns**2))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Whole matrices: from the kept draws, and if need be from further sweeps."""
        chain = deepcopy(self.chain, {id(self.cells): self.cells, id(self.chain.rng): rng})

        def draw(place: int) -> Draw:
            if place < len(self.draws):
                return self.draws[place]
            chain.sweep()
            return _extend(chain)

        places = rng.permutation(max(count, len(self.draws)))[:count]
        found, (rows, columns) = np.empty((count, *self.cells.shape)), self.margins()
        for k, (A, variances) in enumerate(self._matrices(map(draw, places))):
            A += self._unexplored(rng.normal(0, rows), rng.normal(0, columns))
            found[k] = rng.normal(A, np.sqrt(variances))
        found *= self.cells.scale
        return np.add(found, self.cells.centre, out=found)

    def _matrices(self, draws: Iterable[Draw]) -> Iterator[tuple[Array, Array]]:
        """The mean and the variance of the matrix, given each draw."""
        cells, at, (share, _, own) = self.cells, self.cells.where(), self._own()
        doubted = np.union1d(self.unconfirmed(), cells.cell[cells.stuck])
        for draw in draws:
            A, variances = np.inner(*draw.factors) + draw.drift, np.outer(*draw.variances)
            gaps = draw.instrument.merge(cells)[0] - A[at]
            A[at] += share * gaps
            slips = gaps[doubted].clip(-1e150, 1e150) ** 2 + variances[cells.where(doubted)]
            variances[at] = own
            variances[cells.where(doubted)] += SLIP * slips
            yield A, variances

    def _own(self) -> tuple[Array, Array, Array]:
        """For each seen cell: the share of its residual that is its own; that residual; and
        the variance of its own part.

        Spiky misfit is better told from noise than Gaussian misfit is. So here it is a
        mixture of Gaussians of several widths, with weights fitted to the residuals. A cell
        with no say keeps the whole residual, and none leaves more than ``LEASH`` allows.
        """
        cells, (rows, columns) = self.cells, self.variances()
        looks = self.draws[:: 1 + len(self.draws) // LOOKS]
        gaps, squares, noise = (np.zeros(len(cells.index[0])) for _ in range(3))
        for draw in looks:
            y, variance = draw.instrument.merge(cells)
            noise += np.divide(variance, len(looks), out=variance)
            del variance
            gaps += y / len(looks)
            y -= self._at_cells(*draw.factors, draw.drift)
            squares += np.square(y.clip(-1e100, 1e100, out=y), out=y) / len(looks)
            del y
        L, R = map(np.hstack, zip(*(draw.means for draw in self.draws)))
        gaps -= self._at_cells(L, R, sum(x.drift for x in self.draws)) / len(self.draws)
        alone = self.chain.far.copy()
        alone[cells.cell[cells.stuck]] = True
        squares[alone] = noise[alone]

        def likelihoods(part: slice) -> tuple[Array, Array]:
            i, j = cells.where(part)
            misfits = np.outer(WIDTHS, rows[i] * columns[j])
            totals = misfits + noise[part]
            logs = -(np.log(totals) + squares[part] / totals) / 2
            return np.exp(logs - logs.max(axis=0)), misfits / totals

        weights = (WIDTHS + 1 / WIDTHS) ** -2  # to start from: nearly one Gaussian
        sample = likelihoods(np.s_[:: 1 + len(noise) // PIECE])[0]
        for _ in range(ROUNDS):
            weights *= np.mean(sample / (weights @ sample), axis=1)
        for part in (np.s_[k : k + PIECE] for k in range(0, len(noise), PIECE)):
            odds, shares = likelihoods(part)
            odds *= weights[:, None] / (weights @ odds)
            share = np.sum(odds * shares, axis=0)
            doubt = np.sum(odds * (shares - share) ** 2, axis=0) * squares[part]
            leash = LEASH * np.sqrt(noise[part]) * ~alone[part]
            least = 1 - leash / (np.abs(gaps[part]) + priors.FLOOR**3)
            squares[part] = share = np.maximum(share, least)
            noise[part] = np.minimum(share * noise[part] + doubt, noise[part])
        return squares, gaps, noise

    def _at_cells(self, L: Array, R: Array, drift: Array | int) -> Array:
        """``L @ R.T + drift`` at the seen cells."""
        cells = self.cells
        found = cells.products(L[cells.lines[0]], R[cells.lines[1]])
        return found + drift[cells.where()] if isinstance(drift, np.ndarray) else found


def _extend(chain: Chain) -> Draw:
    """The chain's state, with a draw of the lines that have not been seen."""
    cells, sides = chain.cells, (chain.U, chain.V)
    (U, L), (V, R) = (_bridge(*x, chain.rng) for x in zip(sides, cells.lines, cells.shape))
    known = chain.variances()
    rows, columns = (np.full(size, x.mean()) for size, x in zip(cells.shape, known))
    rows[cells.lines[0]], columns[cells.lines[1]] = known
    drift = sum(x for _, x in chain.drifts.values())
    matrix = (with_ones(U), V), (with_ones(L), R), drift, (rows, columns)
    return Draw(*matrix, chain.instrument, (chain.U.likeness, chain.V.likeness))


def _bridge(
    side: Side, lines: Array, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A side's chain at every line, given the lines that are seen; and its mean."""
    if len(lines) == size:
        return side.X, side.mean
    K = len(side.centre)
    W, (Y, jolts) = np.zeros((size, 1)), np.zeros((2, size, 3 * K))
    W[lines] = priors.FLOOR**-2
    Y[lines, : 2 * K] = np.c_[side.X - side.centre, side.mean - side.centre]
    jolts[:, 2 * K :] = rng.normal(0, side.scale.mean() ** 0.5, (size, K))
    draw, mean, noise = np.hsplit(smooth(side.likeness, 1.0, W, W * Y, jolts)[0], 3)
    noise = np.linalg.solve(np.linalg.cholesky(side.tightness).T, noise.T).T
    return side.centre + draw + noise, side.centre + mean


def _spread_out(old: Chain, cells: Cells) -> tuple[Chain, list[Draw]]:
    """Regress every line on its readings, with all else as a sample of them taught it."""
    draw, sides, levels = _extend(old), [], []
    means = draw.means[0][:, 1:], draw.means[1]
    for was, X, variances, lines, few in zip(
        (old.U, old.V), means, draw.variances, cells.lines, old.cells.lines
    ):
        sides.append(side := Side(X[lines], lines, np.interp(lines, few, was.scale)))
        side.centre, side.tightness, side.likeness = was.centre, was.tightness, was.likeness
        levels.append(variances[lines] / side.scale)
    (U, V), look = sides, first_look(cells)
    instrument = replace(old.instrument, wild=look.wild, remote=look.remote)
    levels[0] /= old.size
    far = np.zeros(len(cells.index[0]), bool)
    new = Chain(cells, old.rng, U, V, old.size, levels, instrument, far)
    new.noise[~ordinary(new.y)] = VAST
    for sweeps in 1, max(TURNS, int(4 * WORK / len(cells.cell))):
        tiles, draws = new.tiles(1 / (new.noise + new.misfit())), []
        for _ in range(sweeps):
            for axis in 1, 0:
                regress(cells, U, V, tiles, axis, new.rng)
            draws.append(_extend(new))
        del tiles
        new.judge(new.fit(), new.misfit())
    return new, draws
