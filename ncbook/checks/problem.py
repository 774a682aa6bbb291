"""The lab's hidden matrices, its prices and its score."""

from typing import Any

import numpy as np

from nclib import Completion, Oracle, TwoCostModel, validate
from nclib.validate import Array, Seed

MODEL = TwoCostModel(entry_cost=1, column_cost=16, sigma_e=0.1, sigma_c=0.4)
BUDGET = 720


def hidden_matrix(rng: Seed = None) -> tuple[Array, Array]:
    """An 80 by 60 wave, checkerboard and stripe, and the stripe's three rows.

    Examples
    --------
    >>> A, stripe = hidden_matrix(0)
    >>> A.shape, int(np.linalg.matrix_rank(A)), len(stripe)
    ((80, 60), 3, 3)
    """
    rng = np.random.default_rng(rng)
    y, x = np.arange(80), np.arange(60)
    phases, shifts = rng.uniform(0, 2 * np.pi, 3), rng.integers(20, size=2)
    rows = rng.integers(78) + np.arange(3)
    wave = np.outer(np.sin(y / 9 + phases[0]), np.cos(x / 7 + phases[1]))
    board = np.outer((-1) ** ((y + shifts[0]) // 10), (-1) ** ((x + shifts[1]) // 10))
    stripe = np.outer(np.isin(y, rows), np.sin(x / 2 + phases[2]))
    return 1.5 * wave + 0.8 * board + 4 * stripe, rows


def problem(rng: np.random.Generator) -> tuple[Array, Oracle]:
    """A hidden matrix, shuffled so that neighbours tell nothing, and its oracle."""
    A = rng.permutation(rng.permutation(hidden_matrix(rng)[0]), axis=1)
    return A, Oracle(A, MODEL, BUDGET, rng=rng.spawn(1)[0])


def percent_error(estimate: Any, A: Array) -> float:
    """The squared error, as a percentage of the squared norm of ``A``."""
    if isinstance(estimate, Completion):
        estimate = estimate.to_dense()
    if isinstance(estimate, tuple) or np.shape(estimate) != A.shape:
        found = "None" if estimate is None else f"a {type(estimate).__name__}"
        found = f"shape {estimate.shape}" if hasattr(estimate, "shape") else found
        raise ValueError(f"a strategy must return a matrix of shape {A.shape}, not {found}")
    estimate = validate.matrix("the estimate", estimate)
    return float(100 * np.sum((estimate - A) ** 2) / np.sum(A**2))
