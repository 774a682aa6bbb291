"""What one would do with no method at all: the scores that a method has to beat."""

import numpy as np

from nclib.beyond.bayes.forecast import spread_over
from nclib.completion import Completion
from nclib.model import affordable
from nclib.oracle import Oracle
from nclib.sampling import buy_entries, entries_left, patched
from nclib.validate import Array, Seed


def buy_columns(oracle: Oracle, rng: np.random.Generator) -> tuple[Array, Array]:
    """Spend everything on columns, in random order, with no repeat before the last."""
    n, count = oracle.shape[1], affordable(oracle.remaining, oracle.model.column_cost)
    j = np.repeat(rng.permutation(n), spread_over(np.zeros(n, int), count))
    return j, patched(oracle.columns(j))


def plain_columns(oracle: Oracle, *, rng: Seed = None) -> Completion:
    """Take the columns as measured. The others get the overall mean, or else the rows'
    means if those better predict a column that is left out."""
    j, C = buy_columns(oracle, np.random.default_rng(rng))
    (m, n), d, means = oracle.shape, len(j), C.mean(axis=1, keepdims=True)
    by_row = d > 1 and np.sum((C - means) ** 2) * (d / (d - 1)) ** 2 < C.size * C.var()
    times, totals = np.bincount(j, minlength=n), np.zeros((n, m))
    np.add.at(totals, j, C.T)
    A = np.where(times, totals.T / np.maximum(times, 1), means if by_row else C.mean())
    return Completion.from_dense(A, {"d": d})


def line_means(oracle: Oracle, *, axis: int, rng: Seed = None) -> Completion:
    """Buy random entries, and predict by the mean of each row (axis 0) or column."""
    *where, values = buy_entries(oracle, entries_left(oracle), np.random.default_rng(rng))
    sums, counts = (np.bincount(where[axis], x, oracle.shape[axis]) for x in (values, None))
    means = np.where(counts, sums / np.maximum(counts, 1), values.mean())
    left, right = (means if k == axis else np.ones(oracle.shape[k]) for k in (0, 1))
    return Completion(left[:, None], right[None], {"entries": len(values)})
