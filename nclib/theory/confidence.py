"""The confidence limits behind a verdict, written out so that they need NumPy alone."""

import math
from functools import cache

import numpy as np

from nclib.validate import Array

TAIL = 0.0005  # the chance left out at each end of a 99.9% interval


def binomial_interval(failures: int, trials: int) -> tuple[float, float]:
    """The Clopper-Pearson interval for a probability."""
    return _least_rate(failures, trials), 1 - _least_rate(trials - failures, trials)


def failures_needed(trials: int, allowed: float) -> int:
    """The fewest failures that put the interval above ``allowed``, or ``trials + 1``."""
    if not 0 < allowed < 1:
        return 1 if allowed == 0 else trials + 1
    return 1 + int(np.sum(_at_least(trials, allowed) >= TAIL))


def _at_least(trials: int, rate: float) -> Array:
    """The chance of k or more events, for k from 1 to ``trials``."""
    k = np.arange(1, trials + 1)
    log_ways = np.cumsum(np.log((trials - k + 1) / k))
    chance = np.exp(log_ways + k * math.log(rate) + (trials - k) * math.log1p(-rate))
    return np.cumsum(chance[::-1])[::-1]


def _least_rate(count: int, trials: int) -> float:
    """The rate at which ``count`` or more events are just plausible, by bisection."""
    if count == 0:
        return 0.0
    low, high = 0.0, 1.0
    for _ in range(50):
        rate = (low + high) / 2
        rare = _at_least(trials, rate)[count - 1] < TAIL
        low, high = (rate, high) if rare else (low, rate)
    return high


def least_mean(values: Array) -> float:
    """The lower end of Student's interval for a mean.

    A sample often misses a long lower tail, and then looks both too high and too steady. So
    if the values are skewed that way, the end is lowered by the first term of the
    Cornish-Fisher expansion of the studentised mean. We double that term, because such a
    sample also shows too little of the skewness.
    """
    mean, spread, root = values.mean(), values.std(ddof=1), math.sqrt(len(values))
    if spread == 0:
        return float(mean)
    t, skewness = _student(len(values) - 1), np.mean(((values - mean) / spread) ** 3)
    t += max(0, -skewness) * (2 * t**2 + 1) / (3 * root)
    return float(mean - t * spread / root)


@cache
def _student(freedom: int) -> float:
    """The upper quantile. If t = sqrt(freedom) tan x, x has density cos^(freedom - 1)."""
    x = np.linspace(-1, 1, 20_001) * min(math.pi / 2, 8 / math.sqrt(freedom))
    mass = np.cumsum(np.cos((x[1:] + x[:-1]) / 2) ** (freedom - 1))
    return math.sqrt(freedom) * math.tan(np.interp((1 - TAIL) * mass[-1], mass, x[1:]))
