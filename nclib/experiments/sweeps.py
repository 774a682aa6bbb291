"""Methods, run many times over a grid of d, as a tidy table."""

import time
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nclib import validate
from nclib.completion import InstrumentWarning
from nclib.experiments.adapter import Adapted, Method, adapt, seeded_run
from nclib.experiments.cache import cached_runs
from nclib.experiments.settings import Setting
from nclib.model import TwoCostModel
from nclib.validate import Array


def sweep(
    setting: Setting,
    methods: Mapping[str, Method],
    *,
    d: Iterable[int] = (),
    trials: int | range,
    seed: int = 0,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Run each method at each ``d``, every run with its own oracle and the full budget.

    Parameters
    ----------
    setting
        The matrix, model and budget.
    methods
        Functions ``method(oracle, d, rng)`` by label. Each buys what it likes from the
        oracle, and returns its estimate: an array, a pair of factors or a
        :class:`~nclib.Completion`. It may leave out ``d``, ``rng`` or both. Only nclib's
        own methods are cached, so an edit to yours always takes effect.
    d
        Numbers of columns. They replace a method's default number. A method runs just
        once per trial if it has no ``d``, has one fixed by ``functools.partial``, or
        has the default ``d=None``, which says that it chooses its own.
    trials
        How many runs, or their numbers. A run's randomness depends on ``seed`` and its
        number alone, so adding methods, trials or workers changes no existing row.
    jobs
        Workers, as in :func:`run_trials`.

    Returns
    -------
    pandas.DataFrame
        One row per run: ``method``, ``d`` (NaN if it has none), ``trial``, ``budget``,
        ``error`` (squared, over ``setting.baseline``), ``seconds`` of processor time,
        and the numbers that the method chose. If it gives standard errors, ``coverage`` is
        the share of the cells that lie in their 90% intervals.

    Examples
    --------
    >>> import numpy as np
    >>> from nclib.experiments import sweep
    >>> import nclib
    >>> from nclib.experiments import paper_setting
    >>> setting = paper_setting("synthetic", "low")
    >>> runs = sweep(setting, {"Algorithm 1": nclib.noisy_cur}, d=[12, 20], trials=1)
    >>> runs[["method", "d", "s"]]
            method   d  s
    0  Algorithm 1  12  8
    1  Algorithm 1  20  6
    >>> def row_means(oracle, d):
    ...     means = oracle.columns(range(d)).mean(axis=1, keepdims=True)
    ...     return np.broadcast_to(means, oracle.shape)
    >>> sweep(setting, {"Mine": row_means}, d=[12, 20], trials=1)["d"].tolist()
    [12, 20]
    """
    grid, numbers = list(d), _numbers(trials)
    validate.integer("seed", seed, 0)
    cells = [
        (method, k, t)
        for method in adapt(methods, grid=bool(grid)).values()
        for k in (grid if "d" in method.names else [None])
        for t in numbers
    ]
    tasks = [dict(method=method, d=k, seed=seed, trial=t) for method, k, t in cells]
    baseline, rows = setting.baseline, []
    # A simulated instrument is as stated, and the error counts any false doubt of it.
    with warnings.catch_warnings(action="ignore", category=InstrumentWarning):
        runs = cached_runs(one_run, setting, tasks, jobs)
    for (method, k, t), run in zip(cells, runs):
        used = next(x for x in (k, method.own_d, run.get("d"), np.nan) if x is not None)
        row = dict(method=method.label, d=used, trial=t, budget=setting.budget)
        rows.append(row | run | row | dict(error=run["error"] / baseline))
    return pd.DataFrame(rows)


def best_d(
    setting: Setting,
    methods: Mapping[str, Method],
    *,
    d: Iterable[int] = (),
    trials: int,
    seed: int = 0,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Each method at its best ``d``, as a table like that of :func:`sweep`.

    ``d`` is chosen on ``trials`` runs and reported on as many fresh ones, because the least
    of several noisy means is biased low. The choice looks at the true error, so this is an
    oracle for ``d``: it shows what a method can do, not what a user would get. A method
    with no ``d`` to choose gets the fresh runs only.
    """
    run = partial(sweep, setting, seed=seed, jobs=jobs)
    grid, trials = list(d), validate.integer("trials", trials, 1)
    adapted, fixed = adapt(methods, grid=bool(grid)), dict(methods)
    if searched := {label: x.method for label, x in adapted.items() if "d" in x.names}:
        fixed |= at_best_d(methods, run(searched, d=grid, trials=trials))
    return run(fixed, trials=range(trials, 2 * trials))


def at_best_d(methods: Mapping[str, Method], runs: pd.DataFrame) -> dict[str, Method]:
    """The methods in ``runs``, each fixed at the ``d`` of its least mean error."""
    means = runs.groupby(["method", "d"])["error"].mean()
    labels = runs["method"].unique()
    return {
        label: partial(methods[label], d=int(means[label].idxmin())) for label in labels
    }


def one_run(
    A: Array,
    model: TwoCostModel,
    budget: float,
    method: Adapted,
    d: int | None,
    seed: int,
    trial: int,
) -> dict[str, Any]:
    """Run a method once; report its squared error, its time and what it chose."""
    oracle, choices = seeded_run(A, model, budget, seed, trial)
    start = time.thread_time()
    fit = method(oracle, d, rng=choices)
    seconds = time.thread_time() - start
    scalars = {name: value for name, value in fit.chosen.items() if np.isscalar(value)}
    if fit._std is not None:
        scalars["coverage"] = np.mean(np.abs(fit.to_dense() - A) <= 1.645 * fit.std())
    measured = {"error": fit.squared_error(A), "seconds": seconds}
    return measured | scalars | measured  # first in the table, and never overwritten


def _numbers(trials: int | range) -> range:
    if isinstance(trials, range) and len(trials) and min(trials) >= 0:
        return trials
    return range(validate.integer("trials", trials, 1))
