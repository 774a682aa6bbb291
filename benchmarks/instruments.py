"""Instruments that are not as stated, and the search for a matrix's largest cells."""

import warnings
from dataclasses import dataclass

import numpy as np

import nclib

FAULTS = {
    "none": {},
    "gain and offset": dict(gain=0.7, offset=10),
    "larger units": dict(gain=1000, column_noise=1000),
    "smaller units": dict(gain=0.001, column_noise=0.001),
    "an offset for each column": dict(plates=0.5),
    "three times the noise": dict(entry_noise=3, column_noise=3),
    "a wild entry": dict(slip=("entry", 50)),
    "a wild value in a column": dict(slip=("column", 100)),
}


@dataclass
class Assay:
    """Noise is a multiple of the stated one, and ``plates`` one of the matrix's spread.

    ``slip`` has a kind of reading, and which of those loses its decimal point.
    """

    A: np.ndarray
    model: nclib.TwoCostModel
    rng: np.random.Generator
    gain: float = 1
    offset: float = 0
    plates: float = 0
    entry_noise: float = 1
    column_noise: float = 1
    slip: tuple[str, int] = ("", 0)

    def __post_init__(self):
        self.shape, self.slipped, self.count = self.A.shape, None, 0
        self.offsets = self.rng.normal(0, self.plates * self.A.std(), self.shape[1])

    def columns(self, j):
        mean = self.gain * self.A[:, j] + self.offset + self.offsets[j]
        y = self.rng.normal(mean, self.column_noise * self.model.sigma_c)
        return self.written("column", y, np.arange(len(y))[:, None], j)

    def entries(self, i, j):
        y = self.rng.normal(self.A[i, j], self.entry_noise * self.model.sigma_e)
        return self.written("entry", y, i, j)

    def written(self, kind, y, i, j):
        if kind == self.slip[0]:
            place, self.count = self.slip[1] - self.count, self.count + y.size
            if 0 <= place < y.size:
                y.flat[place] *= 10
                self.slipped = tuple(int(x.flat[place]) for x in np.broadcast_arrays(i, j))
        return y


def plate(seed):
    """A matrix near rank 3, with prices, noise levels and a budget."""
    rng = np.random.default_rng(seed)
    A = rng.normal(
        30 + rng.normal(size=(96, 3)) * [6, 4, 2] @ rng.normal(size=(3, 40)), 0.7
    )
    return A, nclib.TwoCostModel(1, 19, 0.35, 1.5), 640


def synthetic(seed):
    """The paper's problem."""
    return (
        nclib.datasets.synthetic(rng=seed),
        nclib.TwoCostModel(1, 16, 0.1, 0.05**0.5),
        900,
    )


def faults():
    for problem in plate, synthetic:
        ideal = None
        for name, fault in FAULTS.items():
            runs = []
            for seed in range(100, 120):
                A, model, budget = problem(seed)
                assay = Assay(A, model, np.random.default_rng([seed, 1]), **fault)
                oracle = nclib.Oracle.from_instrument(assay, model, budget)
                with warnings.catch_warnings(record=True, action="always") as caught:
                    fit = nclib.bayes_aimed(oracle, rng=seed + 1)
                inside = np.abs(fit.to_dense() - A) < 1.645 * fit.std()
                runs.append((fit.squared_error(A), inside.mean(), bool(caught)))
            error, coverage, warned = np.mean(runs, axis=0)
            ideal = ideal or error
            limited = "gain" in fault or "slip" in fault
            yield (
                f"`bayes_aimed` on 20 of `{problem.__name__}`; fault: {name}",
                "at most twice the ideal error; " * limited + "coverage of 80% to 95%",
                f"{error / ideal:.2f} times; {coverage:.0%} "
                f"(least {min(x[1] for x in runs):.0%}); a warning in {warned:.0%}",
            )


def by_hand(oracle):
    """Screen every column, and confirm the best readings with the money that is left."""
    Y = oracle.columns(range(oracle.shape[1])).copy()
    best = np.argsort(-Y, axis=None)[
        : int(oracle.remaining / oracle.model.entry_cost + 1e-6)
    ]
    Y.flat[best] = oracle.entries(*np.divmod(best, Y.shape[1]))
    return Y


def search(oracle, seed, in_rounds=True):
    rng, measured = np.random.default_rng(seed), oracle.measurements
    options = dict(goal="largest", in_rounds=in_rounds, rng=rng)
    while (order := nclib.suggest(measured, oracle.remaining, **options)).cost:
        oracle.buy(order)
    return nclib.complete(measured, rng=rng).to_dense()


def found_in_top(estimate, A, top=20):
    """How many of the estimate's largest cells are among the matrix's."""
    bar = np.sort(A, axis=None)[-top]
    return int(np.sum(A.flat[np.argsort(-estimate, axis=None)[:top]] >= bar))
