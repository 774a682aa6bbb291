"""How the methods split a budget and choose where to look.

After d columns, a budget B buys  s = floor((B - d p_c) / (n p_e))  rows. Algorithm 1 draws
them by shrunk leverage:  p[i] = |U[i]|^2 / (2 |U|^2) + 1 / (2 m),  where U is an
orthonormal basis of the noisy columns.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from nclib import validate
from nclib.model import TwoCostModel, affordable
from nclib.oracle import BudgetError, Oracle
from nclib.validate import Array


def funds(oracle: Oracle) -> float:
    """What a method may plan with: what is left, and what an earlier run has paid for."""
    return oracle.remaining + oracle.prepaid.cost


def patched(block: Array) -> Array:
    """Columns or rows, with a stand-in for any value that an instrument failed to give.

    The paper's methods need every value. The stand-in is the sum of the row's and the
    column's effects, and never enters the record.
    """
    dead = np.isnan(block)
    if dead.any():
        residuals, effects = np.where(dead, 0.0, block), np.zeros(block.shape)
        for axis in (None, *[1, 0] * 30):  # until neither effect holds any of the other
            count = np.maximum(np.sum(~dead, axis, keepdims=True), 1)
            step = residuals.sum(axis, keepdims=True) / count
            effects += step
            residuals -= step * ~dead
        block[dead] = effects[dead]
    return block


def answered(oracle: Oracle, i: Array, j: Array) -> tuple[Array, Array, Array]:
    """Buy some entries: the rows, columns and values of those that gave one."""
    values = oracle.entries(i, j)
    good = ~np.isnan(values)
    if len(good) and not good.any() and not oracle.measurements.batches:
        raise ValueError(
            "the instrument gave no value for any entry: there is nothing to fit"
        )
    return i[good], j[good], values[good]


def split_budget(oracle: Oracle, d: int, *, distinct: bool) -> int:
    """Check ``d`` and return the number of rows that the rest of the budget buys.

    ``distinct`` says that no column is bought twice, so that ``d`` cannot exceed ``n``.
    """
    model, shape, budget = oracle.model, oracle.shape, funds(oracle)
    return model.rows_left(shape, budget, check_d(d, model, shape, budget, distinct))


def check_d(
    d: int, model: TwoCostModel, shape: tuple[int, int], budget: float, distinct: bool
) -> int:
    """Return ``d``, if so many columns leave money for a row."""
    most, n = model.max_columns(shape, budget), shape[1]
    if most == 0:
        least = model.column_cost + n * model.entry_cost
        raise BudgetError(
            f"budget={budget:g} buys no row beside a column: it must be at least {least:g}"
        )
    why = f"with more columns, a budget of {budget:g} buys no row"
    if distinct and n < most:
        most, why = n, f"the matrix has {n} columns"
    return validate.integer("d", d, 1, most, why)


def entries_left(oracle: Oracle) -> int:
    """How many distinct entries the rest of the budget buys; at least one."""
    count = affordable(oracle.remaining, oracle.model.entry_cost)
    count += len(oracle.prepaid.entries[0])
    if count == 0:
        raise BudgetError(
            f"budget={oracle.remaining:g} buys no entry: "
            f"it must be at least {oracle.model.entry_cost:g}"
        )
    return min(count, oracle.shape[0] * oracle.shape[1])


def buy_entries(
    oracle: Oracle, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Buy ``count`` distinct entries uniformly at random: rows, columns and values."""
    m, n = oracle.shape
    i, j = oracle.prepaid.entries
    held, skipped = i * n + j, np.empty(0)
    if len(held):
        i, j = oracle.measurements.skipped
        skipped = i * n + j
    i, j = np.divmod(_distinct(m * n, count, held, rng, skipped), n)
    return answered(oracle, i, j)


def buy_cross(
    oracle: Oracle, d: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """Buy ``d`` distinct columns and as many distinct rows as possible, all uniformly.

    Returns the column indices, the columns, the row indices and the rows.
    """
    m, n = oracle.shape
    s = min(split_budget(oracle, d, distinct=True), m)
    held = oracle.prepaid
    j = _distinct(n, d, held.columns, rng)
    i = _distinct(m, s, held.entries[0], rng)
    return j, patched(oracle.columns(j)), i, patched(oracle.rows(i))


def _distinct(
    size: int, count: int, held: Array, rng: np.random.Generator, free: ArrayLike = ()
) -> Array:
    """A uniform sample, into which those that a resumed oracle has paid for are swapped.

    They take the places of others that would have to be paid for, so not of ``free`` ones.
    """
    drawn = rng.choice(size, count, replace=False)
    if len(held):
        missed = np.setdiff1d(held, drawn)
        spare = np.flatnonzero(~np.isin(drawn, held) & ~np.isin(drawn, free))
        drawn[spare[: len(missed)]] = missed[: len(spare)]
    return drawn


def shrunk_leverage(C: Array) -> Array:
    """Row probabilities: half the normalised leverage scores of ``C``, half uniform."""
    m, d = C.shape
    whiten = _whitening(C.T @ C if d < m else C @ C.T)
    if whiten is not None and d >= m:
        return np.full(m, 1 / m)  # the columns span everything
    if whiten is not None:
        # Much faster than a QR of a tall matrix, and it needs no second copy of it.
        pieces: Iterable[Array] = (C[k : k + 4096] @ whiten for k in range(0, m, 4096))
    else:
        U, sigma, _ = np.linalg.svd(C, full_matrices=False)
        pieces = [U[:, sigma >= sigma[0] * max(C.shape) * np.finfo(float).eps]]
    leverage = np.concatenate([np.einsum("ik,ik->i", U, U) for U in pieces])
    return 0.5 * leverage / leverage.sum() + 0.5 / m


def _whitening(gram: Array) -> Array | None:
    """``T`` with  T' gram T = I,  or None if ``gram`` is too near to singular for that."""
    try:
        T = np.linalg.inv(np.linalg.cholesky(gram)).T
    except np.linalg.LinAlgError:
        return None
    return T if gram.trace() * np.vdot(T, T) < 1e11 else None  # above the condition number
