"""Filling the holes of a partly known matrix, so that it can serve as ground truth.

Iterative SVD repeats  Z <- A where that is known, and elsewhere Z's best rank-r fit.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.validate import Array, Seed

OFF = 12.0  # median deviations from its column's median: a value further out is far off
PILE = 0.05  # of a column's length: so many values at one extreme make that a limit
FOLDS = 5
FAR = 3.0  # a row of more than this root mean square counts for less in iterative SVD
POOL = 50  # the whole table's held-out error counts as that of this many cells
MOMENTUM = 0.8
EXACT = 1e-6  # a relative squared error that counts as none


def fill_missing(
    A: ArrayLike, *, rank: int | None = None, rounds: int = 100, rng: Seed = 0
) -> Array:
    """Replace the missing cells of ``A``: NaN, masked or ``pandas.NA``. The rest are kept.

    Each column is fitted about its own mean and in its own unit, so they may be unlike. A
    far-off row, such as one of totals, has no say in the others' fills. If the values pile
    up at their least or greatest, as on a rating scale, the fills stay within that limit.

    Parameters
    ----------
    rank
        With None, the holes are filled by :func:`~nclib.complete`, averaged over three
        runs. Columns that vary smoothly, as a spectrum's do, share a unit wherever the
        table does not jump. Given a rank, they are filled by iterative SVD of at most that
        rank. Each round shrinks less than the last, and cross-validation decides when to
        stop.
    rounds
        How many rounds of iterative SVD, at most.
    rng
        Seed or generator for the sampler of :func:`~nclib.complete`, or for the folds.

    Examples
    --------
    >>> import numpy as np
    >>> from nclib.datasets import fill_missing
    >>> A = np.outer([1.0, 2.0, 3.0], [1.0, 2.0, 3.0])
    >>> A[0, 1] = np.nan
    >>> round(float(fill_missing(A, rank=1)[0, 1]), 3)
    2.0
    """
    A = validate.matrix("A", A, missing=True)
    rank = None if rank is None else validate.integer("rank", rank, 1, min(A.shape))
    rounds, known = validate.integer("rounds", rounds, 1), ~np.isnan(A)
    if known.all():
        return A.copy()
    if rank is None:
        from nclib.beyond.bayes.filling import fill
    else:
        fill = partial(_in_any_units, rank=rank, rounds=rounds)
    rng, (shift, multiple) = np.random.default_rng(rng), _far_rows(A)
    far, filled = (shift != 0) | (multiple != 1), np.zeros(A.shape)
    for rows, table in (~far, np.where(far, np.nan, A)), (far, A):
        if np.any(rows & ~known):
            fit = shift + multiple * fill((table - shift) / multiple, rng)
            filled = np.where(rows, fit.clip(_floors(table), -_floors(-table)), filled)
    return np.where(known, A, filled)


def _floors(A: Array) -> Array:
    """For each column, the nearest value below it at which the columns' least pile up."""
    least = np.nan_to_num(np.fmin.reduce(A, axis=0), nan=-np.inf)
    values, counts = np.unique(A[least == A], return_counts=True)
    floors = np.r_[-np.inf, values[counts > max(2, PILE * len(A))]]
    return floors[np.searchsorted(floors, least, "right") - 1]


def _far_rows(A: Array) -> tuple[Array, Array]:
    """For each row, the shift or the multiple that brings it back among the others.

    They are 0 and 1 unless most of its values are far off, and beyond the tail of the other
    rows. One that no shift brings back, such as a row of totals, is taken for a multiple.
    """
    known = ~np.isnan(A)
    shift, multiple = np.zeros((len(A), 1)), np.ones((len(A), 1))
    middle, spread = np.zeros((2, A.shape[1]))
    for j in np.flatnonzero(known.sum(axis=0) >= 3):
        middle[j] = np.median(A[known[:, j], j])
        distances = np.abs(A[known[:, j], j] - middle[j])
        spread[j] = np.median(np.sort(distances)[1:])
    known &= spread > 0
    scores = np.divide(np.abs(A - middle), spread, out=np.zeros(A.shape), where=known)
    # How far off most of a row is: over three fifths of its values, and at least three.
    place = A.shape[1] - np.maximum(3, 1 + known.sum(axis=1) * 3 // 5)
    most = np.sort(scores)[np.arange(len(A)), place.clip(0)] * (place >= 0)
    # The rows' own tail: two more steps like that from their median to a high one.
    high = np.sort(most)[-min(len(A), 1 + max(2, len(A) // 10))]
    tail = high * (high / max(np.median(most), 1)) ** 2
    for i in np.flatnonzero(most > max(OFF, 2 * tail)):
        x, c, s = (y[known[i]] for y in (A[i], middle, spread))
        gap = np.median(x - c)
        if np.all(np.abs(x - c - gap) < OFF / 2 * s):
            shift[i] = gap
        else:
            size = np.linalg.norm(x / s) / np.linalg.norm(np.hypot(c / s, 1.5))
            multiple[i] = np.copysign(size, (x / s) @ (c / s))
    return shift, multiple


def iterative_svd(A: Array, rank: int, rounds: int) -> Array:
    """The plain method, for a matrix in one unit: the holes start at the overall mean."""
    known = ~np.isnan(A)
    filled, Vt = np.where(known, A, A[known].mean()), None
    where, values = np.flatnonzero(known), A[known]
    for _ in range(rounds):
        U, sigma, Vt = _leading(filled, rank, Vt)
        filled = (U * sigma) @ Vt[:rank]
        filled.put(where, values)
    return filled


def _leading(Z: Array, rank: int, Vt: Array | None) -> tuple[Array, Array, Array]:
    """The leading ``U``, ``sigma`` and ``Vt`` of ``Z``, with six rows of ``Vt`` to spare.

    Two steps of subspace iteration from the last round's ``Vt`` stand in for an SVD.
    """
    if Vt is None:
        Vt = np.linalg.svd(Z, full_matrices=False)[2][: rank + 6]
    for _ in range(2):
        Q = np.linalg.qr(Z @ Vt.T)[0]
        U, sigma, Vt = np.linalg.svd(Q.T @ Z, full_matrices=False)
    return Q @ U[:, :rank], sigma[:rank], Vt


def _in_any_units(A: Array, rng: Seed, rank: int, rounds: int) -> Array:
    """A fit of ``A`` through  Z = (A - centre) / spread,  which has no units or origins."""
    empty = np.isnan(A).all(axis=0)
    centre = np.nanmedian(np.where(empty, 0, A), axis=0)
    centre[empty] = np.median(centre[~empty])
    deviations = np.nan_to_num(A - centre)
    fit, varied = np.tile(centre, (len(A), 1)), deviations.any(axis=0)
    if varied.any():
        sizes = np.abs(deviations[:, varied])
        spread = [np.quantile(x[x > 0], 0.7, method="lower") for x in sizes.T]
        Z, known = deviations[:, varied] / spread, ~np.isnan(A[:, varied])
        fit[:, varied] += spread * _cross_validated(Z, known, rank, rounds, rng)
    return fit


def _cross_validated(Z: Array, known: Array, rank: int, rounds: int, rng: Seed) -> Array:
    """Each cell of the round that best predicts held-out cells, in its row and column most.

    A row whose root mean square is ``size`` has the weight  min(1, FAR / size)^4.  A fill
    stays near its column's range, unless its row's held-out cells are predicted closely.
    """
    (m, n), counts, energy = Z.shape, known.sum(axis=1), np.sum(Z**2, axis=1)
    size = np.sqrt(energy / np.maximum(counts, 1))
    weights = (FAR / np.maximum(size, FAR)) ** 4
    folds = np.random.default_rng(rng).permutation(m * n).reshape(m, n) % FOLDS
    subsets = [known] + [known & (folds != k) for k in range(FOLDS)]
    paths = [_path(Z, seen, weights, rank, rounds) for seen in subsets]
    low, high = np.quantile(weights[:, None] * Z, [0, 1], axis=0)
    margin = (high - low) / 4
    best, least = np.zeros(Z.shape), np.full(Z.shape, np.inf)
    for fit, *trials in zip(*paths):
        errors = known * (np.choose(folds, trials) - Z) ** 2
        rows, columns = errors.sum(axis=1), weights @ errors
        scores = rows[:, None] + columns + POOL * columns.sum() / known.sum()
        trusted = (rows < energy / 16) & (counts > 3)
        bounded = np.where(trusted[:, None], fit, np.clip(fit, low - margin, high + margin))
        better = scores < (1 - EXACT) * least
        best[better], least[better] = bounded[better], scores[better]

    # A small table has no cells to spare, but it is no accident if the last round matches
    # more values than it has parameters.
    misfit, k = np.sum(known * (fit - Z) ** 2, axis=1), min(rank, m - 1, n)
    if known.sum() > n + k * (m - 1 + n - k) and weights @ misfit < EXACT * known.sum():
        matched = (misfit <= EXACT * np.maximum(energy, 1)) & (counts > k)
        best[matched] = fit[matched]
    return best


def _path(
    Z: Array, known: Array, weights: Array, rank: int, rounds: int
) -> Iterator[Array]:
    """The fit after each round, about the weighted means of the columns.

    Each direction is scaled by  max(0, 1 - (threshold / sigma)^2).  The threshold falls
    from ``sigma[0]``, so the first fit is the means and the last is all but unshrunk.
    Columns are divided by their ``misfit``, lest one of mere noise take up a direction.
    """
    shares = weights[:, None] * known
    shares /= np.where(shares.any(axis=0), shares.sum(axis=0), 1)
    mean = np.sum(shares * Z, axis=0)
    fit, ahead, Vt = mean, mean, None
    for level in np.geomspace(1, 1e-4, rounds):
        filled = np.where(known, Z, ahead)
        mean = weights @ filled / weights.sum()
        misfit = np.sqrt(0.1 + np.sum(shares * (Z - fit) ** 2, axis=0))
        centred = (filled - mean) / misfit
        _, sigma, Vt = _leading(np.sqrt(weights)[:, None] * centred, rank, Vt)
        threshold = level * sigma[0] or 1.0
        kept = 1 - (threshold / np.maximum(sigma, threshold)) ** 2
        last, fit = fit, mean + (centred @ Vt[:rank].T * kept) @ Vt[:rank] * misfit
        ahead = fit + MOMENTUM * (fit - last)
        yield fit
