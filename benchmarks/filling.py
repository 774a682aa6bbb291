"""`fill_missing` on public tables, beside the usual ways of filling holes."""

import os
import warnings
from pathlib import Path

import numpy as np

import nclib

NAMES = (
    "arylation_yield automl_runtime ec50 fluorescence fluoromax morse_confusion plate "
    "plums volcano weka_accuracy"
)


def public_tables():
    folder = Path(os.environ.get("NCLIB_DATA_DIR", ""))
    for name in NAMES.split():
        for path in folder.glob(f"*/{name}.csv"):
            yield name, np.genfromtxt(path, delimiter=",")


def with_holes(A, percent):
    """Keep so many cells in a hundred, and at least two in each line."""
    rng = np.random.default_rng(percent)
    seen = (rng.random(A.shape) < percent / 100) & ~np.isnan(A)
    for line, values in [*zip(seen, A), *zip(seen.T, A.T)]:
        if line.sum() < 2:
            others = np.flatnonzero(~line & ~np.isnan(values))
            line[rng.permutation(others)[: 2 - line.sum()]] = True
    return np.where(seen, A, np.nan)


def interpolated(Y):
    rows, known = np.arange(len(Y)), ~np.isnan(Y)
    return np.transpose([np.interp(rows, rows[k], y[k]) for y, k in zip(Y.T, known.T)])


def soft_impute(Y):
    """Soft-thresholded SVDs about the column means, cross-validated in five folds."""

    def path(seen):
        means = np.sum(np.where(seen, Y, 0), axis=0) / np.maximum(seen.sum(axis=0), 1)
        Z, X = np.where(seen, Y - means, 0), np.zeros(Y.shape)
        for threshold in np.linalg.norm(Z, 2) * np.geomspace(0.7, 1e-3, 15):
            for _ in range(60):
                U, sigma, Vt = np.linalg.svd(np.where(seen, Z, X), full_matrices=False)
                X = U * np.maximum(sigma - threshold, 0) @ Vt
            yield means + X

    known, folds = ~np.isnan(Y), np.random.default_rng(0).integers(5, size=Y.shape)
    errors = [
        [np.nansum((X - Y)[folds == k] ** 2) for X in path(known & (folds != k))]
        for k in range(5)
    ]
    return list(path(known))[np.sum(errors, axis=0).argmin()]


def rivals(Y):
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer, KNNImputer

    with warnings.catch_warnings(action="ignore"):
        filled = [
            x.fit_transform(Y) for x in (IterativeImputer(random_state=0), KNNImputer())
        ]
    return [*filled, soft_impute(Y), interpolated(Y), interpolated(Y.T).T]


def tables():
    ratios = {}
    for name, A in public_tables():
        for percent in 15, 40:
            Y = with_holes(A, percent)
            fills = nclib.datasets.fill_missing(Y), *rivals(Y)
            ours, *others = (np.nanmean((X - A)[np.isnan(Y)] ** 2) for X in fills)
            ratios[name, percent] = ours / min(others)
        found = f"{ratios[name, 15]:.2f} and {ratios[name, 40]:.2f}"
        yield (
            f"`fill_missing` on 15% and 40% of `{name}`",
            "at most 1.5 times the best",
            found,
        )
    if ratios:
        mean = np.exp(np.mean(np.log(list(ratios.values()))))
        yield "Their geometric mean", "at most 0.6", f"{mean:.2f}"
