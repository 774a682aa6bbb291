"""From the sampler's states to the whole matrix: its mean, its errors, and draws of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nclib.bayes.cells import Cells
from nclib.bayes.drift import smooth
from nclib.bayes.factors import Side, with_ones
from nclib.bayes.priors import FLOOR, WIDTHS
from nclib.bayes.sampler import MAX_DRIFT, State, sweep
from nclib.core import validate
from nclib.core.completion import Completion
from nclib.core.validate import Array

ROUNDS = 30  # of expectation-maximisation, for a mixture's weights
PIECE = 20_000  # cells: enough to fit those weights, and few enough for the cache


class Draw(NamedTuple):
    """A state, with two factors for all the lines: as drawn, and their means."""

    state: State
    factors: tuple[Array, Array]
    means: tuple[Array, Array]


@dataclass(frozen=True)
class Posterior:
    """The kept ``draws``, how many factors are ``used``, and if the warm-up ``settled``."""

    cells: Cells
    draws: list[Draw]
    used: int
    settled: bool

    def levels(self, draws: list[Draw] | None = None) -> tuple[Array, Array]:
        """Two vectors whose outer product is the misfit's variance, on average."""
        cells, states = self.cells, [draw.state for draw in draws or self.draws]
        known = [np.mean(x, axis=0) for x in zip(*(state.variances for state in states))]
        rows, columns = (np.full(size, x.mean()) for size, x in zip(cells.shape, known))
        rows[cells.lines[0]], columns[cells.lines[1]] = known
        return rows, columns

    def roughness(self) -> tuple[Array, Array]:
        """The same with the drifts: all that the factors leave unexplained."""
        (rows, columns), drifts = self.levels(), self.draws[-1].state.drifts
        return rows + sum(size for size, _ in drifts.values()), columns

    def doubts(self) -> Array:
        """The chances that the columns' line, their offsets and the noise are misstated."""
        return np.mean([draw.state.instrument.doubts for draw in self.draws], axis=0)

    def suspects(self) -> tuple[Array, Array]:
        """The rows and the columns of the wild readings."""
        return self.cells.where(self.cells.cell[self.draws[-1].state.instrument.wild])

    def mean(self) -> Completion:
        """The posterior mean. Averaging the sides' means, not their draws, steadies it."""
        cells, (m, n), count = self.cells, self.cells.shape, len(self.draws)
        L, R = map(np.hstack, zip(*(draw.means for draw in self.draws)))
        own, (i, j) = self._own[1], cells.index
        whole = np.bincount(i) == n, np.bincount(j) == m
        crossed = (whole[0][i] | whole[1][j]).all() and sum(map(np.sum, whole)) < min(m, n)
        if m * n <= (MAX_DRIFT if crossed else validate.MAX_DENSE):
            A = L @ R.T + sum(x for draw in self.draws for _, x in draw.state.drifts.values())
            A[cells.where()] += count * own
            return Completion.from_dense(cells.centre + cells.scale / count * A)
        # Too large to multiply out: the leading factors, and the whole lines' own misfit.
        Q, T = np.linalg.qr(R)
        turn = np.linalg.eigh(T @ (L.T @ L) @ T.T)[1][:, -2 * L.shape[1] // count :]
        left, right = [L @ (T.T @ turn) / count], [Q @ turn]
        for axis, own_lines, others in (1, right, left), (0, left, right):
            if whole[axis].any():  # then every line across has been seen
                inside = whole[axis][cells.index[axis]] & (bool(axis) | ~whole[1][j])
                own_lines.append(np.arange(cells.shape[axis])[:, None] == cells.lines[axis][whole[axis]])
                others.append(np.zeros((cells.shape[1 - axis], whole[axis].sum())))
                places = (np.cumsum(whole[axis]) - 1)[cells.index[axis][inside]]
                others[-1][cells.index[1 - axis][inside], places] = own[inside]
        R = np.hstack([np.full((n, 1), cells.centre), cells.scale * np.hstack(right)])
        return Completion(np.hstack([np.ones((m, 1)), *left]), R.T)

    def std(self) -> Array:
        """The posterior standard deviations."""
        first, second = np.zeros((2, *self.cells.shape))
        origin = self._matrix(self.draws[0])[0]
        for A, variances in map(self._matrix, self.draws):
            A -= origin
            first += A
            second += A**2 + variances
        count = len(self.draws)
        return self.cells.scale * np.sqrt((second - first**2 / count) / (count - 1))

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Whole matrices: from the kept draws in any order, and then from further sweeps."""
        found, last = np.empty((count, *self.cells.shape)), self.draws[-1]
        for k, place in enumerate(rng.permutation(max(count, len(self.draws)))[:count]):
            if place >= len(self.draws):
                last = extend(sweep(last.state, self.cells, rng), self.cells, rng)
            A, variances = self._matrix(self.draws[place] if place < len(self.draws) else last)
            found[k] = rng.normal(A, np.sqrt(variances))
        return self.cells.centre + self.cells.scale * found

    @cached_property
    def _own(self) -> tuple[Array, Array, Array]:
        """For each seen cell: the share of its residual that is misfit, and not noise; that
        part of the residual; and its variance.

        Spiky misfit is better told from noise than Gaussian misfit is. So here it is a
        mixture of Gaussians of several widths, with weights fitted to the residuals.
        """
        cells, states = self.cells, [draw.state for draw in self.draws]
        gaps, squares = np.zeros((2, len(cells.index[0])))
        for state in states:
            y, noise = state.instrument.merge(cells)
            y = y - state.fit(cells)
            gaps += y / len(states)
            squares += np.square(y, out=y) / len(states)
        rows, columns = self.levels()

        def likelihoods(part: slice) -> tuple[Array, Array]:
            i, j = cells.where(part)
            totals = np.outer(WIDTHS, rows[i] * columns[j]) + noise[part]
            logs = -(np.log(totals) + squares[part] / totals) / 2
            return np.exp(logs - logs.max(axis=0)), 1 - noise[part] / totals

        weights = (WIDTHS + 1 / WIDTHS) ** -2  # to start from: nearly one Gaussian
        sample = likelihoods(np.s_[:: 1 + len(gaps) // PIECE])[0]
        for _ in range(ROUNDS):
            weights *= np.mean(sample / (weights @ sample), axis=1)
        for part in (np.s_[k : k + PIECE] for k in range(0, len(gaps), PIECE)):
            odds, shares = likelihoods(part)
            share, square = (weights @ (odds * x) / (weights @ odds) for x in (shares, shares**2))
            squares[part] = share * noise[part] + np.abs(square - share**2) * gaps[part] ** 2
            y[part] = share
        return y, np.multiply(gaps, y, out=gaps), squares

    def _matrix(self, draw: Draw) -> tuple[Array, Array]:
        """The matrix given a draw, less the misfit's surprise; and the variance of that."""
        (L, R), at = draw.factors, self.cells.where()
        A = L @ R.T + sum(x for _, x in draw.state.drifts.values())
        variances = np.outer(*self.levels([draw]))
        share, _, variances[at] = self._own
        A[at] += share * (draw.state.instrument.merge(self.cells)[0] - A[at])
        return A, variances


def extend(state: State, cells: Cells, rng: np.random.Generator) -> Draw:
    """Draw the lines that have not been seen."""
    (U, L), (V, R) = (
        _bridge(*x, rng) for x in zip((state.U, state.V), cells.lines, cells.shape)
    )
    return Draw(state, (with_ones(U), V), (with_ones(L), R))


def _bridge(side: Side, lines: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """A side's chain at every line, given the lines that are seen; and its mean."""
    if len(lines) == size:
        return side.X, side.mean
    K = len(side.centre)
    W, (Y, jolts) = np.zeros((size, 1)), np.zeros((2, size, 3 * K))
    W[lines], Y[lines, : 2 * K] = FLOOR**-2, np.c_[side.X - side.centre, side.mean - side.centre]
    jolts[:, 2 * K :] = rng.normal(0, side.scale.mean() ** 0.5, (size, K))
    draw, mean, noise = np.hsplit(smooth(side.likeness, 1.0, W, W * Y, jolts)[0], 3)
    noise = np.linalg.solve(np.linalg.cholesky(side.tightness).T, noise.T).T
    return side.centre + draw + noise, side.centre + mean
