"""Pieces of random inputs."""

from typing import Any

from ncbook.checks.judging import Rng
from nclib.validate import Array


def whole(rng: Rng, low: int, high: int) -> int:
    """An integer from ``low`` to ``high``, both included."""
    return int(rng.integers(low, high + 1))


def real(rng: Rng, low: float, high: float) -> float:
    """A number with few enough digits for a student to type it again."""
    return float(f"{rng.uniform(low, high):.3g}")


def low_rank(rng: Rng, r: int) -> Array:
    """A small matrix of rank ``r``, tall or wide but never square."""
    m, n = rng.permutation([whole(rng, 20, 30), whole(rng, 12, 18)])
    return rng.standard_normal((m, r)) @ rng.standard_normal((r, n))


def uneven_low_rank(rng: Rng, m: Any, n: int, r: int) -> Array:
    """An ``m`` by ``n`` matrix of rank ``r``, whose rows differ in length."""
    left = rng.standard_normal((m, r)) * rng.uniform(0.3, 2, (m, 1))
    return left @ rng.standard_normal((r, n))
