"""NNs: the least nuclear norm that agrees with noisy columns C and precise rows R.

minimise |Z|_*  subject to  |Z[i] - R|^2 <= C_2 s n sigma_e^2,
and in the other rows,      |Z[:, j] - C|^2 <= C_1 (m - s) d sigma_c^2.
"""

from itertools import product

import numpy as np

from nclib import validate
from nclib.baselines.admm import Ball, Solver, tolerance
from nclib.baselines.nuclear import CV_TOL
from nclib.baselines.shrinkage import leading
from nclib.completion import Completion
from nclib.oracle import Oracle, named
from nclib.sampling import buy_cross
from nclib.validate import Array, Seed

SLACKS = (0.1, 1.0, 10.0)


def nuclear_split(
    oracle: Oracle, d: int, *, slack: str | tuple[float, float] = "cv", rng: Seed = None
) -> Completion:
    r"""NNs: buy what the uniform variant buys, and minimise the nuclear norm.

    The squared misfit is at most :math:`C_1 \sigma_c^2` per noisy value and
    :math:`C_2 \sigma_e^2` per precise one. Where a row crosses a column, the precise value
    counts.

    Parameters
    ----------
    oracle, d, rng
        As for :func:`noisy_cur`.
    slack
        :math:`(C_1, C_2)`. With ``"cv"``, each is 0.1, 1 or 10, whichever pair best
        predicts a held-out quarter of the purchased rows from their noisy values.

    References
    ----------
    The paper's equation (5).
    """
    if not (isinstance(slack, str) and slack == "cv"):
        if np.shape(slack) != (2,):
            raise ValueError(f"slack={slack!r}: it must be 'cv' or a pair of numbers >= 0")
        slack = (validate.number("slack", slack[0]), validate.number("slack", slack[1]))
    j, C, i, R = buy_cross(oracle, d, np.random.default_rng(rng))
    noise = np.array([oracle.model.sigma_c, oracle.model.sigma_e])

    if isinstance(slack, str):
        held = -(-len(i) // 4)

        def held_out_error(pair: tuple[float, float]) -> float:
            fit = solve_cross(j, C, i[held:], R[held:], np.sqrt(pair) * noise, CV_TOL)
            return float(np.sum((fit.left[i[:held]] @ fit.right - R[:held]) ** 2))

        slack = (
            min(product(SLACKS, SLACKS), key=held_out_error) if len(i) > 1 else (1.0, 1.0)
        )
    fit = solve_cross(j, C, i, R, np.sqrt(slack) * noise, tolerance(oracle.shape))
    fit.chosen.update(d=len(j), s=len(i), column_slack=slack[0], row_slack=slack[1])
    return named(oracle, fit)


def solve_cross(
    j: Array, C: Array, i: Array, R: Array, misfits: Array, tol: float
) -> Completion:
    """Solve NNs exactly, as a problem of at most ``(s + d)`` by ``(s + d)``.

    ``misfits`` are the root-mean-square misfits allowed on the columns and on the rows.

    Rotate the unsampled rows so that their part of ``C`` becomes orthogonal rows above
    zeros, and likewise the unsampled columns. That changes neither the nuclear norm nor the
    constraints. Zeroing the rows and columns whose data are now all zero then keeps a
    point feasible and cannot raise its nuclear norm, so they can be left out.
    """
    (m, d), (s, n) = C.shape, R.shape
    other_i, other_j = np.delete(np.arange(m), i), np.delete(np.arange(n), j)
    P, below = _rotate(C[other_i])
    Q, beside = _rotate(R[:, other_j].T)
    top = np.hstack([R[:, j], beside.T])

    def ball(block: Array, first_row: int, radius: float) -> Ball:
        rows, columns = np.indices(block.shape).reshape(2, -1)
        return Ball(rows + first_row, columns, block.ravel(), radius)

    radii = misfits * np.sqrt([(m - s) * d, s * n])
    balls = [ball(below, s, radii[0]), ball(top, 0, radii[1])]
    solver = Solver((s + len(below), top.shape[1]))
    if below.size and beside.size:
        solver.start_near(*_guess(R[:, j], beside.T, below, radii))
    small = solver.solve(balls, tol)

    rank = len(small.right)
    left, right = np.empty((m, rank)), np.empty((rank, n))
    left[i], left[other_i] = small.left[:s], P @ small.left[s:]
    right[:, j], right[:, other_j] = small.right[:, :d], small.right[:, d:] @ Q.T
    return Completion(left, right, small.chosen)


def _rotate(M: Array) -> tuple[Array, Array]:
    """``M`` as orthonormal columns times orthogonal rows, as few as its rank allows."""
    U, sigma, Vt = leading(M)
    rank = np.count_nonzero(sigma > 1e-12 * sigma[:1])
    return U[:, :rank], sigma[:rank, None] * Vt[:rank]


def _guess(
    corner: Array, beside: Array, below: Array, radii: Array
) -> tuple[Array, Array, float]:
    """A completion of ``[[corner, beside], [below, ?]]``, a subgradient, and their scale.

    With the polar factors of ``beside`` and ``below`` off its diagonal, the subgradient is
    orthogonal and vanishes on the unknown block. The completion is that matrix times a
    symmetric one, so it is optimal at radius zero if the latter is positive semidefinite,
    as it is when ``corner`` is small. Other ``radii`` go to shrinking those two blocks.
    """
    sigma = np.r_[np.linalg.norm(below, axis=1), np.linalg.norm(beside, axis=0)]
    below, left = _shrink_rows(below, radii[0])
    beside, right = (M.T for M in _shrink_rows(beside.T, radii[1]))
    unknown = left @ corner.T @ right
    return (
        np.block([[corner, beside], [below, unknown]]),
        np.block([[0 * corner, right], [left, 0 * unknown]]),
        max(np.median(sigma), 1e-3 * sigma.max()),
    )


def _shrink_rows(M: Array, radius: float) -> tuple[Array, Array]:
    """The least nuclear norm within ``radius`` of ``M``, and its subgradient there.

    The rows are orthogonal, so their lengths are the singular values, in falling order.
    Each is lowered by t, stopping at zero, where  sum min(sigma, t)^2 = radius^2.
    """
    sigma = np.linalg.norm(M, axis=1)
    later = np.cumsum(sigma[::-1] ** 2)[::-1] - sigma**2
    t = np.sqrt(np.max((radius**2 - later) / np.arange(1, len(M) + 1)))
    subgradient = M / np.maximum(sigma, t)[:, None]
    return M - t * subgradient, subgradient
