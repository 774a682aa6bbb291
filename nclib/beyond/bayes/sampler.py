"""The Gibbs sampler: each part of the model is drawn in turn, given all the others."""

from dataclasses import dataclass, field

import numpy as np

from nclib.beyond.bayes import priors
from nclib.beyond.bayes.calibration import Calibration, draw_noise, refute
from nclib.beyond.bayes.cells import Cells
from nclib.beyond.bayes.drift import draw_drift
from nclib.beyond.bayes.factors import Side, Tiles, regress, triangle, with_ones
from nclib.beyond.bayes.gain import draw_line
from nclib.beyond.bayes.outliers import CROWD, patterned, reach
from nclib.beyond.bayes.priors import CHANCE, FLOOR, WARY
from nclib.validate import Array

TURNS = 3  # the likeness, the levels and the instrument are drawn once in so many sweeps
VAST = FLOOR**-3  # the variance of a cell that has no say
STRIDE = 2.0  # the longest step in a log variance; a longer one would overshoot


@dataclass
class Chain:
    """One value for every unknown, and the steps that draw them anew.

    The misfit's variance is its ``size``, times the two ``levels`` and the sides' scales,
    and ``spread`` is the levels' prior. ``drifts`` has a variance and a matrix for some
    axes. A cell reads ``y`` with the variance ``noise``, which is vast if it is ``far``
    out. ``expected`` is what it would be taken for without its own readings.
    """

    cells: Cells
    rng: np.random.Generator
    U: Side
    V: Side
    size: float
    levels: list[Array]
    instrument: Calibration
    far: Array
    spread: float = priors.LEVELS
    drifts: dict[int, tuple[float, Array]] = field(default_factory=dict)
    sweeps: int = 0
    expected: Array = field(init=False)

    def __post_init__(self) -> None:
        self.weigh()

    def weigh(self) -> None:
        """Merge each cell's readings, and silence the far-out and the stuck."""
        cells = self.cells
        y, noise = self.instrument.merge(cells)
        self.y = y.clip(-1 / FLOOR, 1 / FLOOR, out=y).astype(cells.dtype, copy=False)
        self.own_noise = noise.astype(cells.dtype, copy=False)
        if not cells.stuck.all():
            self.own_noise[cells.cell[cells.stuck]] = VAST
        self.noise = np.where(self.far, VAST, self.own_noise)

    def variances(self) -> tuple[Array, Array]:
        """The rows' and the columns' factors of the misfit's variance."""
        return self.size * self.U.scale * self.levels[0], self.V.scale * self.levels[1]

    def drifting(self) -> float:
        """The variance of the drifts."""
        return sum(size for size, _ in self.drifts.values())

    def misfit(self) -> Array:
        """The misfit's variance at the cells."""
        (rows, columns), (i, j) = self.variances(), self.cells.index
        return rows.astype(self.y.dtype)[i] * columns.astype(self.y.dtype)[j]

    def drift(self) -> Array | int:
        """The sum of the drifts at the cells."""
        return sum(matrix[self.cells.where()] for _, matrix in self.drifts.values())

    def fit(self) -> Array:
        """All of the matrix but the misfit, at the cells."""
        return self.cells.products(with_ones(self.U.X), self.V.X) + self.drift()

    def tiles(self, weights: Array) -> Tiles:
        """What the factors are regressed on."""
        weighted = weights * (self.y - self.drift())
        return self.cells.tiled(weights), self.cells.tiled(weighted)

    def sweep(self, exact: bool = True, wary: bool = False) -> None:
        """Draw the unknowns, with the misfit integrated out; if ``wary``, hold back."""
        turn, self.sweeps, misfit = self.sweeps % TURNS, self.sweeps + 1, self.misfit()
        tiles = self.tiles(weights := 1 / (self.noise + misfit))
        for axis, side in (1, self.V), (0, self.U):
            side.draw_prior(turn == 2, self.rng)
            regress(self.cells, self.U, self.V, tiles, axis, self.rng)
        self._draw_drifts(weights)
        fit = self.fit()
        squares = (self.y - fit) ** 2
        given = misfit, self.noise, squares, exact, self.rng
        if turn < 2 and self.spread:
            index, prior = self.cells.index[turn], (0.0, self.spread)
            change = rescale(self.levels[turn], prior, index, *given)
            self.levels[turn] = self.levels[turn] * change
            misfit *= change[index]
        growth = rescale(np.array([self.size]), priors.SIZE, None, *given).item()
        self.size = max(self.size * growth, FLOOR)
        misfit *= growth
        if turn == 2 and len(self.cells.pairs):
            self._draw_instrument(fit, misfit, wary)
        if wary:
            self.hold_back(squares, misfit)

    def hold_back(self, squares: Array, misfit: Array) -> None:
        """Give each cell noise enough to stand at most ``WARY`` deviations out.

        Its pull then falls as its squared residual grows.
        """
        self.noise = np.maximum(self.own_noise, squares / WARY**2 - misfit)

    def inspect(self, among: Array | bool = True) -> None:
        """Find the far-out cells ``among`` some, by what their lines predict without them.

        Whichever of the two regressions is the less sure of a cell speaks for it.
        """
        cells, U, V, misfit = self.cells, self.U, self.V, self.misfit()
        tiles, fits, doubts = self.tiles(weights := 1 / (self.noise + misfit)), [], []
        for axis, side in (1, V), (0, U):
            regress(cells, U, V, tiles, axis, self.rng)
            L, R = (with_ones(U.X), V.mean) if axis else (with_ones(U.mean), V.X)
            X = L if axis else R[:, 1:]
            a, b, _ = triangle(X.shape[1])
            covariances = side.covariances()[:, a, b] * (2 - (a == b))
            pair = covariances, X[:, a] * X[:, b]
            fits.append(cells.products(L, R) + self.drift())
            doubts.append(cells.products(pair[axis], pair[1 - axis]))
        gaps, doubt = self.y - np.where(np.greater(*doubts), *fits), np.maximum(*doubts)
        rest = np.maximum(1 - weights * doubt, FLOOR**0.5)
        roughness = misfit + self.drifting() * V.scale[cells.index[1]]
        self.judge(self.y - gaps / rest, roughness + doubt / rest, among)

    def judge(self, expected: Array, variance: Array, among: Array | bool = True) -> None:
        """Mark the cells that are far from what is ``expected``, for their kind of reading.

        Those that form a pattern are part of the matrix, and no exceptions.
        """
        cells = self.cells
        self.expected, self.instrument = expected, refute(self.instrument, cells, expected)
        self.weigh()
        scores = np.abs(self.y - expected) / np.sqrt(variance + self.own_noise)
        rough = np.bincount(cells.cell, cells.rough) > 0
        limits = [max(CHANCE, reach(scores[kind])) for kind in (rough, ~rough)]
        far = among & (scores > np.where(rough, *limits))
        if far.sum() >= CROWD:
            far &= ~patterned(far, scores, cells.index)
        self.far, self.noise = far, np.where(far, VAST, self.own_noise)

    def _draw_drifts(self, weights: Array) -> None:
        """The drift down the columns, and that along the rows."""
        (m, n), cells = self.cells.shape, self.cells
        for axis in sorted(self.drifts):
            size, dense = self.drifts.pop(axis)[0], np.zeros((2, m, n))
            dense[:, *cells.where()] = weights, weights * (self.y - self.fit())
            scales = np.interp(range(n), cells.lines[1], self.V.scale), np.ones(m)
            W, WY = dense.mT if axis else dense
            size, X = draw_drift(size, scales[axis], W, WY, self.rng)
            self.drifts[axis] = size, X.T if axis else X

    def _draw_instrument(self, fit: Array, misfit: Array, wary: bool) -> None:
        """Bought columns follow a new line, so their own readings fit as well as before."""
        cells, V, old = self.cells, self.V, self.instrument
        effects, row = np.zeros((2, cells.shape[1])), V.tightness[0]
        effects[0, cells.lines[1]] = (V.X - V.centre) @ row / row[0]
        effects[1, cells.lines[1]] = row[0] * cells.bought / V.scale
        new = refute(old, cells, fit) if wary else old
        new = draw_line(new, cells, fit, misfit, effects, self.rng)
        ratio = new.slope / old.slope
        every_shift = new.shift + new.offsets - ratio * (old.shift + old.offsets)
        shifts = every_shift[cells.lines[1]]
        if moved := shifts.any():
            V.X = V.X * np.where(cells.bought, ratio, 1)[:, None]
            V.X[:, 0] += shifts * cells.bought
        # While a slip may be unrefuted, its repeat must not be taken to show the noise.
        pairs = cells.overlaps if wary else cells.pairs
        fit = self.fit() if moved else fit
        self.instrument = draw_noise(new, cells, new.sound(pairs), fit, self.rng)
        refuted = not np.array_equal(new.wild, old.wild)
        if moved or refuted or (self.instrument.noise != old.noise).any():
            self.weigh()


def rescale(
    now: Array,
    prior: tuple[float, float],
    index: Array | None,
    misfit: Array,
    noise: Array,
    squares: Array,
    exact: bool,
    rng: np.random.Generator,
) -> Array:
    """Multipliers for some factors of the ``misfit``, of which ``index`` gives each cell's.

    The factors are log-normal, and ``squares`` are of Gaussians of variance misfit plus
    noise. The step is Fisher scoring with noise added, kept or refused by Metropolis's
    rule. Far from the posterior that rule refuses whole steps, so half of them are
    shortened. A step that is not ``exact`` is plain Fisher scoring.
    """
    pace = min(1, 2 * rng.random()) if exact else 1

    def total(terms: Array) -> Array:
        return (terms.sum(dtype=float) if index is None else np.bincount(index, terms)) / 2

    def proposal(x: Array, part: Array) -> tuple[Array, Array, Array]:
        totals, z = part + noise, np.log(now) + x - prior[0]
        shares, ratios = part / totals, squares / totals
        information = total(shares**2) + 1 / prior[1] + 1 / STRIDE
        score = total(shares * (ratios - 1)) - z / prior[1]
        loss = (total(np.log(totals) + ratios) if exact else 0) + z**2 / prior[1] / 2
        mean = x + pace * np.clip(score / information, -STRIDE, STRIDE)
        return loss, mean, (pace * (2 - pace) / information) ** 0.5

    here, mean, deviation = proposal(0 * now, misfit)
    if not exact:
        return np.exp(mean)
    new = mean + deviation * (jolt := rng.standard_normal(len(now)))
    growth = np.exp(new, dtype=misfit.dtype)[0 if index is None else index]
    there, back, width = proposal(new, misfit * growth)
    odds = here - there + np.log(deviation / width) + (jolt**2 - (back / width) ** 2) / 2
    return np.exp(new * (odds > -rng.exponential(size=len(now))))
