"""One run of one method, with an oracle of its own and randomness fixed by its number."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from nclib.completion import Completion
from nclib.model import TwoCostModel
from nclib.oracle import Oracle
from nclib.validate import Array


def one_run(
    A: Array,
    model: TwoCostModel,
    budget: float,
    method: Callable[..., Completion],
    d: int | None,
    seed: int,
    trial: int,
) -> dict[str, Any]:
    """Run a method once; report its squared error, its time and what it chose."""
    noise, choices = np.random.default_rng([seed, trial, 1]).spawn(2)
    oracle = Oracle(A, model, budget, noise)
    start = time.thread_time()
    fit = method(oracle, rng=choices) if d is None else method(oracle, d=d, rng=choices)
    seconds = time.thread_time() - start
    scalars = {name: value for name, value in fit.chosen.items() if np.isscalar(value)}
    if fit._std is not None:
        scalars["coverage"] = np.mean(np.abs(fit.to_dense() - A) <= 1.645 * fit.std())
    measured = {"error": fit.squared_error(A), "seconds": seconds}
    return measured | scalars | measured  # first in the table, and never overwritten
