"""The checks of chapters 9 to 13: the experiments."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ncbook.checks.inputs import real, whole
from ncbook.checks.judging import Exercise, Rng

EXERCISES: dict[str, Exercise] = {}


def underfill_error(m: int, n: int, d: int, s: int, level: float) -> float:
    return (m - s) * (n - d) * (level * (1 - min(1, _fill(m, n, d, s)))) ** 2


def _fill(m: int, n: int, d: int, s: int) -> float:
    return np.sqrt(s * d / ((m - s) * (n - d)))


def _cross(rng: Rng) -> tuple:
    m, n = whole(rng, 70, 90), whole(rng, 50, 65)
    d, s = (whole(rng, 5, 20) if rng.random() < 0.6 else 45 for _ in range(2))
    return m, n, d, s, real(rng, 2, 6)


EXERCISES["ex-baselines-nns"] = Exercise(
    underfill_error,
    _cross,
    "Count the cells that are wrong, and find by how much each is.",
    {
        "You count every cell, but the seen ones are exact.": (
            lambda m, n, d, s, x: underfill_error(m, n, d, s, x) * m * n / (m - s) / (n - d)
        ),
        "That is for a matrix of ones. The error scales with the level.": (
            lambda *x: underfill_error(*x) / x[4] ** 2
        ),
        "A large cross is not overfilled: the proposition has a minimum in it.": (
            lambda m, n, d, s, x: (m - s) * (n - d) * (x * (1 - _fill(m, n, d, s))) ** 2
        ),
    },
)


def expected_least(count: int, spread: float, rng: Rng) -> float:
    z = np.linspace(-8, 8, 161)
    above = np.array([math.erfc(x / math.sqrt(2)) / 2 for x in z])
    density = count * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) * above ** (count - 1)
    return 1 + spread * np.trapezoid(z * density, z)


EXERCISES["ex-figure1-curse"] = Exercise(
    expected_least,
    lambda rng: (whole(rng, 4, 20), real(rng, 0.1, 0.2), rng.spawn(1)[0]),
    "The check allows 1%, which takes some ten thousand repeats.",
    {
        "That is the mean of one measurement. Take the least first, and then average.": (
            lambda count, spread, rng: 1
        ),
        "That is the largest measurement, and the best error is the least.": (
            lambda *x: 2 - expected_least(*x)
        ),
        "You give the generator a variance, where it takes a standard deviation.": (
            lambda count, spread, rng: expected_least(count, spread**2, rng)
        ),
    },
    rtol=0.01,
    count=8,
)


def share_below_mean(runs: Any, method: str, d: int) -> float:
    return _below(runs[(runs["method"] == method) & (runs["d"] == d)])


def _below(runs: Any, centre: str = "mean") -> float:
    return np.mean(runs["error"] < getattr(np, centre)(runs["error"]))


def _runs(rng: Rng) -> tuple:
    methods, d = rng.choice(["Algorithm 1", "CUR+"], 300), rng.choice([10, 18, 26], 300)
    errors = rng.lognormal(size=300) * d / np.char.str_len(methods)
    fields = [("method", methods.dtype), ("d", d.dtype), ("error", float)]
    runs: Any = np.rec.fromarrays([methods, d, errors], fields)
    with suppress(ImportError):  # without pandas, records are indexed in the same way
        import pandas as pd

        runs = pd.DataFrame(runs)
    return runs, str(methods[0]), int(d[0])


EXERCISES["ex-synthetic-median"] = Exercise(
    share_below_mean,
    _runs,
    "Select the runs first, and compare them with their own mean.",
    {
        "That is the share above the mean.": lambda *x: 1 - share_below_mean(*x),
        "That is a percentage. Return a share between 0 and 1.": (
            lambda *x: 100 * share_below_mean(*x)
        ),
        "You mix the runs of every d.": lambda x, method, d: _below(x[x.method == method]),
        "You mix the runs of every method.": lambda x, method, d: _below(x[x.d == d]),
        "That is the share below the median.": (
            lambda x, method, d: _below(x[(x.method == method) & (x.d == d)], "median")
        ),
    },
    count=12,
)


def different_columns(n: int, d: int) -> float:
    return n * (1 - (1 - 1 / n) ** d)


EXERCISES["ex-jester-repeats"] = Exercise(
    different_columns,
    lambda rng: (whole(rng, 50, 150), whole(rng, 10, 45)),
    "Find the chance that one given column is never drawn.",
    {
        "That is the number of columns that are never drawn.": (
            lambda n, d: n - different_columns(n, d)
        ),
        "That is the chance that one given column is drawn, and there are n.": (
            lambda n, d: different_columns(n, d) / n
        ),
        "That is the number of draws that are repeats.": (
            lambda n, d: d - different_columns(n, d)
        ),
        "That is the approximation for large n. There is an exact formula.": (
            lambda n, d: n * (1 - np.exp(-d / n))
        ),
    },
)


def break_even_price(m: int, sigma_e: float, sigma_c: float, residue: float) -> float:
    return m * (sigma_e**2 + residue) / (sigma_c**2 + residue)


EXERCISES["ex-movielens-price"] = Exercise(
    break_even_price,
    lambda rng: (
        whole(rng, 500, 2000),
        real(rng, 0.1, 0.4),
        real(rng, 1.2, 2),
        real(rng, 0.2, 0.8),
    ),
    "Write down the precision that one unit of money buys in each way, and equate the two.",
    {
        "That is the price of one value, and a column has m.": (
            lambda *x: break_even_price(*x) / x[0]
        ),
        "You leave out the residue, which every value carries.": (
            lambda m, e, c, residue: break_even_price(m, e, c, 0)
        ),
        "You use standard deviations where variances belong.": (
            lambda m, e, c, residue: break_even_price(m, e**0.5, c**0.5, residue)
        ),
        "The ratio is upside down: noisier columns must be cheaper.": (
            lambda m, e, c, residue: break_even_price(m, c, e, residue)
        ),
    },
)
