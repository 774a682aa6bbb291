"""A spectrum to plan with, estimated from a few noisy columns.

For d uniform columns C with noise,  E[C C'] = (d / n) A A' + d sigma_c^2 I.  So the noise
is taken off C's squared singular values, and the rest is scaled by n / d.
"""

import numpy as np

from nclib import validate
from nclib.oracle import Oracle
from nclib.sampling import patched
from nclib.validate import Array, Seed


def pilot_spectrum(oracle: Oracle, columns: int, *, rng: Seed = None) -> Array:
    """Buy a few noisy columns and estimate the matrix's singular values from them.

    The purchase is charged to ``oracle``, so plan with ``oracle.remaining`` afterwards.
    Directions that stand clear of the rest keep their own strength. Whatever else the
    columns hold, beyond their known noise, is spread evenly over the other directions.
    The estimate is made for :func:`plan`, and is too rough to study the matrix by.

    Parameters
    ----------
    oracle
        The source of observations.
    columns
        How many to buy. No more than ``columns - 1`` directions can stand out.
    rng
        Seed or generator for the choice of columns.

    Returns
    -------
    numpy.ndarray
        ``min(m, n)`` values, largest first.

    Examples
    --------
    >>> import nclib
    >>> A = nclib.datasets.synthetic(shape=(200, 100), rng=0)
    >>> model = nclib.TwoCostModel(entry_cost=1, column_cost=40, sigma_e=0.1, sigma_c=0.2)
    >>> oracle = nclib.Oracle(A, model, budget=5000, rng=0)
    >>> estimate = nclib.pilot_spectrum(oracle, 6, rng=1)
    >>> oracle.remaining
    4760.0
    >>> best = nclib.plan(A.shape, estimate, model, oracle.remaining)
    >>> nclib.noisy_cur(oracle, best.d, rng=2).chosen["s"] == best.s
    True
    """
    (m, n), model = oracle.shape, oracle.model
    most = min(m, n, model.max_columns(oracle.shape, oracle.remaining) - 1)
    if most < 2:
        least = 3 * model.column_cost + n * model.entry_cost
        raise ValueError(
            f"a {m} x {n} matrix and budget={oracle.remaining:g} leave no room for a "
            f"pilot: it needs a matrix of at least 2 x 2 and a budget of at least {least:g}"
        )
    why = "the pilot must fit the matrix, and leave money for a column and a row"
    columns = validate.integer("columns", columns, 2, most, why)
    C = patched(
        oracle.columns(np.random.default_rng(rng).choice(n, columns, replace=False))
    )
    energy = np.linalg.svd(C, compute_uv=False) ** 2

    # A direction stands out if it passes the Marchenko-Pastur edge of those below it.
    edge = (1 + np.sqrt(columns / m)) ** 2
    k = 0
    while k < columns - 1 and energy[k] > edge * energy[k:].mean():
        k += 1
    level = energy[k:].mean() * m / (m - k)

    # A level lost in the noise is put at its standard error: it is unknown, not zero.
    noise = m * model.sigma_c**2
    tail = max(level - noise, noise * np.sqrt(2 / (m * (columns - k))))
    squares = np.full(min(m, n), tail * n / min(m, n))
    squares[:k] += np.maximum(energy[:k] - level, 0) * n / columns
    return np.sqrt(squares)
