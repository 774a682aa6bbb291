"""Send an optimiser after a counterexample."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nclib import validate
from nclib.theory.checks import ZERO, Check, check
from nclib.theory.descent import descend
from nclib.theory.trial import Sides, Trial, as_trial
from nclib.validate import Array, Seed

FAR = 1e30  # stands for infinity, which has no slope


def worst_case(
    trial: Callable[[Array], Sides],
    size: int,
    *,
    starts: int = 5,
    steps: int = 1000,
    limit: float = 4.0,
    zero: float = ZERO,
    rng: Seed = None,
) -> Check:
    """Search for the instance that comes closest to breaking a deterministic claim.

    Maximises the logarithm of the ratio by BFGS from random starting points. If it meets
    a negative side, or a right side of 0, it also maximises ``left - right``. Every point
    visited is a trial, and one that misses a hypothesis is not counted. The search is
    local, so a ratio below 1 is evidence and not proof.

    Parameters
    ----------
    trial
        Builds an instance from a vector of real numbers, and returns the claim's two
        sides on it, in any form that :func:`check` takes.
    size
        The length of that vector.
    starts, steps
        The number of starting points, and about how many trials to spend on each.
    limit
        Each coordinate stays between ``-limit`` and ``limit``.
    zero
        As for :func:`check`.
    rng
        Seed or generator for the starting points.

    Examples
    --------
    >>> from nclib.theory import worst_case
    >>> found = worst_case(lambda x: (abs(2 * x[0]), 1 + x[0] ** 2), 1, rng=0)
    >>> found.verdict, round(found.worst, 4)
    ('holds', 1.0)
    """
    size, starts = validate.integer("size", size, 1), validate.integer("starts", starts, 1)
    steps = validate.integer("steps", steps, 1)
    limit = validate.number("limit", limit, positive=True)
    rng = np.random.default_rng(rng)
    points: list[Array] = []
    visited: list[Trial] = []

    def visit(x: Array) -> Trial:
        points.append(x.copy())
        visited.append(as_trial(trial(x)))
        return visited[-1]

    def by_ratio(x: Array) -> float:
        seen = visit(x)
        ratio = 0.0 if seen.missing else seen.ratio
        return -math.log(min(max(ratio, 1 / FAR), FAR))

    def by_gap(x: Array) -> float:
        seen = visit(x)
        left, right = np.clip(seen.sides, -FAR, FAR)
        return math.asinh(2 * FAR if seen.missing else right - left)

    for start in np.clip(rng.standard_normal((starts, size)), -limit, limit):
        before = len(visited)
        descend(by_ratio, start, limit, steps)
        met = (seen.sides for seen in visited[before:] if not seen.missing)
        if any(left < 0 or right <= 0 for left, right in met):
            descend(by_gap, start, limit, steps)
    found = check(visited, zero=zero)
    valid = [x for x, seen in zip(points, visited) if not seen.missing]
    return replace(found, point=valid[int(np.argmax(found.ratios))] if valid else None)
