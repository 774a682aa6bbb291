"""What one would do on smooth data: measure an even grid, and draw curves through it."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from nclib.completion import Completion
from nclib.model import affordable
from nclib.oracle import Oracle, named
from nclib.sampling import entries_left
from nclib.validate import Array, Seed

PILOT = 0.1  # the most of the budget that goes on seeing how smooth the matrix is
FEWEST, MOST = 5, 100  # cells that the pilot looks around
STIFFNESS = np.geomspace(1e-2, 1e6, 9)

Loss = Callable[[Array], Array]  # mean squared errors, from numbers of lines


def interpolation(oracle: Oracle, *, rng: Seed = None) -> Completion:
    """Buy evenly spaced columns, or entries on an even grid, and interpolate.

    A few entries, paid for out of the budget, decide what to buy and how finely in each
    direction. The readings decide between straight lines and cubic splines, and how much
    to smooth. It is for simulations, where no reading fails.
    """
    rng, (m, n), model = np.random.default_rng(rng), oracle.shape, oracle.model
    aspect = _choose(oracle, rng)
    if aspect is None:
        d = affordable(oracle.remaining, model.column_cost)
        i, j, times = np.arange(m), _even(n, min(d, n)), max(1, d // n)
        Y = np.mean([oracle.columns(j) for _ in range(times)], axis=0)
        d, noise = times * len(j), model.sigma_c**2 / times
    else:
        count = entries_left(oracle)
        rows = min(
            m, count // int(np.clip(round(np.sqrt(count * aspect)), 1, min(n, count)))
        )
        i, j = _even(m, rows), _even(n, min(n, count // rows))
        Y = oracle.entries(np.repeat(i, len(j)), np.tile(j, len(i))).reshape(len(i), -1)
        d, noise = 0, model.sigma_e**2
    if len(i) / m >= len(j) / n:  # first in the direction that is better known
        Y, noise = _along(i, Y, m, noise)
        A = _along(j, Y.T, n, noise)[0].T
    else:
        Y, noise = _along(j, Y.T, n, noise)
        A = _along(i, Y.T, m, noise)[0]
    entries = int(oracle.measurements.bought()[1].sum())
    return named(oracle, Completion.from_dense(A, {"d": d, "entries": entries}))


def _even(size: int, count: int) -> Array:
    """Evenly spaced positions. One or two are kept away from the ends."""
    margin = (size / count - 1) / 2 if count < 3 else 0
    return np.linspace(margin, size - 1 - margin, count).round().astype(int)


def _choose(oracle: Oracle, rng: np.random.Generator) -> float | None:
    """The grid's number of columns over its number of rows, or None for whole columns."""
    (m, n), model = oracle.shape, oracle.model
    cells = min(MOST, affordable(PILOT * oracle.remaining, 9 * model.entry_cost))
    pilot = _pilot(oracle, cells, rng) if cells >= FEWEST and min(m, n) >= 5 else None
    d = affordable(oracle.remaining, model.column_cost)
    count = affordable(oracle.remaining, model.entry_cost)
    if pilot is None:  # take whichever gives more readings, unless that is one column
        return None if not count or (d > 1 and d * m >= count) else n / m
    # Smoothing leaves in effect an a by b grid, over which all the noise is averaged.
    a, b = np.meshgrid(*(np.unique(np.geomspace(1, k, 60).round()) for k in (m, n)))
    (down, across), spread = pilot
    bias = down(a) + across(b)
    columns = np.where(b <= d, bias + model.sigma_c**2 * a * b / (m * max(d, 1)), np.inf)
    grid = np.where(a * b <= count, bias + model.sigma_e**2 * a * b / count, np.inf)
    # A grid leans harder on so small a pilot, so on rough data it must promise much more.
    if columns.min() <= grid.min() * (1 if grid.min() < 0.01 * spread else 2):
        return None
    return float((b / a).flat[grid.argmin()])


def _pilot(
    oracle: Oracle, count: int, rng: np.random.Generator
) -> tuple[list[Loss], float]:
    """What interpolation would lose down and across, and the variance of the matrix.

    Around ``count`` scattered cells, it reads two near and two far neighbours each way.
    """
    shape, model = oracle.shape, oracle.model
    losses: list[Loss] = []
    reach = [int(np.clip(size // 8, 2, 4)) for size in shape]
    centres = np.array(
        [
            far + ((rng.permutation(count) + rng.random(count)) / count * (size - 2 * far))
            for size, far in zip(shape, reach)
        ],
        int,
    )
    y = oracle.entries(*centres)
    for size, far, step in zip(shape, reach, np.eye(2, 2, dtype=int)[:, :, None]):
        errors = []
        for lag in 1, far:
            sides = [oracle.entries(*(centres + k * step)) for k in (-lag, lag)]
            error = np.mean((y - np.mean(sides, axis=0)) ** 2) - 1.5 * model.sigma_e**2
            errors.append(max(error, 0.1 * model.sigma_e**2, 1e-300))
        power = np.clip(np.diff(np.log(errors))[0] / np.log(far), 0, 4)
        level = max(errors[0] / 2**power, errors[1] / (2 * far) ** power)
        losses.append(partial(_loss, size, level, power, y.var()))
    return losses, float(y.var())


def _loss(size: int, level: float, power: float, spread: float, lines: Array) -> Array:
    """The mean squared error of interpolating between so many lines.

    In the middle of a gap it is ``level * gap**power``. But near neighbours say little of
    very wide gaps, where it must rise to the ``spread`` of the whole matrix.
    """
    middle = np.maximum(level * (size / lines) ** power, spread / lines**2)
    return middle * (1 - lines / size) / 1.5


def _along(x: Array, Y: Array, size: int, noise: float) -> tuple[Array, float]:
    """All ``size`` rows from the rows ``Y`` at ``x``, and the noise variance left."""
    if len(x) < 4:
        return _curves(x, Y, 1, 0.0, np.arange(size)), noise
    some, inner = Y[:, _even(Y.shape[1], min(Y.shape[1], 64))], np.arange(1, len(x) - 1)

    def error(order: int, stiffness: float) -> float:
        total = 0.0
        for held in (inner[k::5] for k in range(min(5, len(inner)))):
            rest = np.delete(x, held), np.delete(some, held, axis=0)
            total += np.sum((_curves(*rest, order, stiffness, x[held]) - some[held]) ** 2)
        return total / some[inner].size

    missed, order, stiffness = min((error(*k), *k) for k in product((1, 2), STIFFNESS))
    A = _curves(x, Y, order, stiffness, np.arange(size))
    # A reading that its neighbours predict badly is better left as it was measured.
    doubt = np.sqrt(missed * np.mean((Y - A[x]) ** 2))
    A[x] = Y + (noise / doubt if doubt > noise else 1) * (A[x] - Y)
    return A, noise * max(0.1, 1 - noise / missed) if missed else 0.0


def _curves(x: Array, Y: Array, order: int, stiffness: float, at: Array) -> Array:
    """Smooth by a penalty on slopes (order 1) or bends (2); then lines or cubic splines."""
    from scipy import interpolate, sparse
    from scipy.sparse.linalg import splu

    if len(x) == 1:
        return np.repeat(Y, len(at), axis=0)
    one, gaps = sparse.identity(len(x), format="csr"), np.diff(x)
    D = sparse.diags(gaps.mean() / gaps) @ (one[1:] - one[:-1])
    D = D if order == 1 else D[1:] - D[:-1]
    smooth = splu(sparse.csc_matrix(one + stiffness * D.T @ D)).solve(Y)
    ends = None if order == 1 else "natural"
    spline = interpolate.make_interp_spline(x, smooth, 2 * order - 1, bc_type=ends)
    return spline(np.clip(at, x[0], x[-1]))
