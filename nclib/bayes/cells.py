"""Measurements as the fit wants them: one value and one noise variance for each cell."""

from collections.abc import Callable
from copy import copy

import numpy as np
from scipy import sparse

from nclib.core.readings import ENTRY
from nclib.core.validate import Array
from nclib.measuring.measurements import Measurements

# Noise variances, for data of unit spread, are kept above this so that weights are finite.
FLOOR = 1e-8


class Cells:
    """The cells that have been seen, in units that give them mean 0 and spread 1.

    Several readings of a cell count as one, at their precision-weighted mean. The vectors
    ``i``, ``j``, ``values`` and ``noise`` list the cells of the whole ``columns``, then
    the other cells of the whole ``rows``, then the strays. Sums over the first two are
    dense products, and the rows or columns that meet nothing else are all alike, so they
    form one of the ``groups`` and share a posterior covariance. That keeps a cross cheap.
    """

    def __init__(self, measurements: Measurements):
        m, n = self.shape = measurements.shape
        batches, model = measurements.batches, measurements.model
        sigmas = [model.sigma_e if b.kind == ENTRY else model.sigma_c for b in batches]
        self.centre, self.scale = _units([b.values for b in batches], sigmas)
        self.entry_noise, self.column_noise = map(
            self.variance, (model.sigma_e, model.sigma_c)
        )

        # Every reading as (cell, value, precision), with each cell listed once.
        keys = np.concatenate([(b.i * n + b.j).ravel() for b in batches])
        precision = np.repeat(
            [1 / self.variance(x) for x in sigmas], [b.values.size for b in batches]
        )
        values = (
            np.concatenate([b.values.ravel() - self.centre for b in batches]) / self.scale
        )
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        i, j = np.divmod(keys[order[first]], n)
        values = np.add.reduceat((precision * values)[order], first)
        precision = np.add.reduceat(precision[order], first)
        self._arrange(i, j, values / precision, 1 / precision)

    def without(self, held: Array) -> "Cells":
        """These cells less the ones marked, in the same units."""
        order = np.lexsort((self.j, self.i))
        kept, rest = order[~held[order]], copy(self)
        rest._arrange(self.i[kept], self.j[kept], self.values[kept], self.noise[kept])
        return rest

    def _arrange(self, i: Array, j: Array, values: Array, noise: Array) -> None:
        """Sort distinct cells, given row by row, into the three parts."""
        m, n = self.shape
        whole_row, whole_column = (
            np.bincount(i, minlength=m) == n,
            np.bincount(j, minlength=n) == m,
        )
        self.rows, self.columns = np.flatnonzero(whole_row), np.flatnonzero(whole_column)
        self.other_columns = np.flatnonzero(~whole_column)
        part = np.where(whole_column[j], 0, 2 - whole_row[i]).astype(np.int8)
        order = np.argsort(part, kind="stable")
        self.i, self.j, self.noise = i[order], j[order], noise[order]
        self.values = values[order]
        self.cuts = np.cumsum(np.bincount(part, minlength=3))[:2]
        self.seen = np.bincount(i, minlength=m) > 0, np.bincount(j, minlength=n) > 0
        self._starts = np.searchsorted(self.i[self.cuts[1] :], np.arange(m + 1))
        self.groups = self._group(0, whole_column), self._group(1, whole_row)

        # The cells at which the first row of a group meets the first column of one.
        leads = [
            np.isin(np.arange(len(g)), np.unique(g, return_index=True)[1])
            for g in self.groups
        ]
        self._leading = np.flatnonzero(leads[0][self.i] & leads[1][self.j])

    def variance(self, sigma: float) -> float:
        """A noise variance in these units."""
        return min(max(sigma / self.scale, FLOOR**0.5), 1 / FLOOR) ** 2

    def index(self, axis: int) -> Array:
        """Each cell's row (axis 0) or column."""
        return self.j if axis else self.i

    def products(self, L: Array, R: Array) -> Array:
        """``L @ R.T`` at the cells."""
        i, j = self.i[self.cuts[1] :], self.j[self.cuts[1] :]
        if 50 * len(i) > len(L) * len(R):
            strays = [(L @ R.T)[i, j]]
        else:
            pieces = [slice(k, k + 10_000) for k in range(0, len(i), 10_000)]
            strays = [np.einsum("ek,ek->e", L[i[k]], R[j[k]]) for k in pieces]
        blocks = L @ R[self.columns].T, L[self.rows] @ R[self.other_columns].T
        return np.concatenate([*(block.ravel() for block in blocks), *strays])

    def multiplier(self, x: Array) -> Callable[[int, Array], Array]:
        """Multiply by the matrix with ``x`` at the cells, or (axis 1) its transpose."""
        (m, n), (a, b) = self.shape, self.cuts
        if m * n <= 20_000:
            whole = np.zeros((m, n))
            whole[self.i, self.j] = x
            return lambda axis, X: (whole.T if axis else whole) @ X
        C = x[:a].reshape(m, len(self.columns))
        R = x[a:b].reshape(len(self.rows), len(self.other_columns))
        strays = sparse.csr_array((x[b:], self.j[b:], self._starts), (m, n))

        def times(axis: int, X: Array) -> Array:
            if axis == 0:
                product = strays @ X + C @ X[self.columns]
                product[self.rows] += R @ X[self.other_columns]
            else:
                product = strays.T @ X
                product[self.columns] += C.T @ X
                product[self.other_columns] += R.T @ X[self.rows]
            return product

        return times

    def by_groups(self, x: Array) -> Array:
        """``x``, which is constant on each pair of groups, as a matrix of those pairs."""
        (g, h), lead = self.groups, self._leading
        shape, where = (g.max() + 1, h.max() + 1), (g[self.i[lead]], h[self.j[lead]])
        if shape[0] * shape[1] > 20 * len(lead) + 20_000:
            return sparse.csr_array((x[lead], where), shape)
        matrix = np.zeros(shape)
        matrix[where] = x[lead]
        return matrix

    def _group(self, axis: int, whole_across: Array) -> Array:
        """Number the lines. Those that only meet whole ones share the last number."""
        own, across = self.index(axis), self.index(1 - axis)
        usual = np.zeros(len(whole_across))
        np.maximum.at(usual, across, self.noise)
        plain = np.ones(self.shape[axis], bool)
        plain[own[~whole_across[across] | (self.noise < usual[across] * (1 - 1e-9))]] = (
            False
        )
        plain[self.columns if axis else self.rows] = False
        return np.where(plain, np.sum(~plain), np.cumsum(~plain) - 1)


def _units(readings: list[Array], sigmas: list[float]) -> tuple[float, float]:
    """The mean of the readings, and their spread beyond the noise, which is never 0.

    A reading counts for less the more noise it has, compared with the cleanest ones.
    """
    sizes, noise = np.array([x.size for x in readings]), np.array(sigmas)
    peak = max(max(np.abs(x).max() for x in readings), noise.max()) or 1.0
    noise = (noise / peak) ** 2
    means = np.array([np.mean(x / peak) for x in readings])
    variances = np.array([np.var(x / peak) for x in readings])
    weights = sizes / sizes.sum()
    for _ in range(3):
        centre = weights @ means
        spread = max(
            weights @ (variances + (means - centre) ** 2 - noise), noise.min(), 1e-24
        )
        weights = sizes / (spread + noise) ** 2
        weights /= weights.sum()
    return float(peak * centre), float(peak * spread**0.5)
