"""Rehearsing a purchase on any matrix, to see which way of spending suits it."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

import nclib
from nclib import validate
from nclib.beyond.interpolation import interpolation
from nclib.beyond.naive import buy_columns, line_means, plain_columns
from nclib.completion import Completion
from nclib.experiments.adapter import Method
from nclib.experiments.settings import Setting
from nclib.experiments.sweeps import at_best_d, sweep
from nclib.model import ENTRY, Order, TwoCostModel, affordable
from nclib.sampling import buy_cross, buy_entries, entries_left
from nclib.validate import Array, Seed

LARGE = 100_000  # cells; past this a rehearsal tries fewer splits and leaves out NNa
MOST_COLUMNS = 1000

WITH_COLUMNS: dict[str, Method] = {
    "Algorithm 1": nclib.noisy_cur,
    "Uniform variant": nclib.noisy_cur_uniform,
    "Bayes cross": nclib.bayes_cross,
}
WITHOUT_COLUMNS: dict[str, Method] = {
    "Bayes entries": nclib.bayes_entries,
    "NNa, centred": partial(nclib.nuclear_all, centre=True),
    "Overall mean": nclib.overall_mean,
}


def bayes_columns(oracle: nclib.Oracle, *, rng: Seed = None) -> Completion:
    """Spend everything on columns, and fit them with :func:`~nclib.complete`."""
    rng = np.random.default_rng(rng)
    j, _ = buy_columns(oracle, rng)
    fit = nclib.complete(oracle.measurements, rng=rng)
    fit.chosen.update(d=len(j))
    return fit


ONLY_COLUMNS: dict[str, Method] = {
    "Bayes columns": bayes_columns,
    "Plain columns": plain_columns,
}
MEANS: dict[str, Method] = {
    "Row means": partial(line_means, axis=0),
    "Column means": partial(line_means, axis=1),
}
TRIVIAL = ("Plain columns", "Interpolation", "Overall mean", *MEANS)


class _PerEntry(Setting):
    """Errors are mean squares per entry, which mean something whatever the rank."""

    @cached_property
    def baseline(self) -> float:
        return float(self.matrix.size)


@dataclass(frozen=True)
class Rehearsal:
    """The outcome of :func:`rehearse`. Errors are root-mean-square, per entry.

    Attributes
    ----------
    ranking
        By method, best first: the mean numbers of columns ``d``, of rows ``s`` and of
        ``entries``, the ``error`` and its ``standard error``, and the ``coverage`` of the
        90% intervals. Methods that need a ``d`` are run afresh at their best one.
    curves
        The runs that chose those: ``method``, ``d`` and ``error``.
    stopped_short
        Whether any fit gave a :class:`~nclib.ConvergenceWarning`.
    """

    curves: pd.DataFrame
    ranking: pd.DataFrame
    stopped_short: bool
    _setting: Setting | None = None

    @property
    def to_beat(self) -> str:
        """The best of interpolation, plain columns, and row, column and overall means."""
        return next(label for label in self.ranking.index if label in TRIVIAL)

    @property
    def advice(self) -> str:
        """The best purchase for :func:`~nclib.complete`; aiming, if that is close to it."""
        ours = self.ranking[self.ranking.index.str.startswith("Bayes")]
        close = replace(self, ranking=ours).close_to_best()
        if "Bayes columns" in close and ours["entries"]["Bayes aimed"] == 0:
            return "Bayes columns"  # the same purchase, in one round
        return "Bayes aimed" if "Bayes aimed" in close else close[0]

    def order(self, rng: Seed = None) -> Order:
        """The advised purchase, for a new matrix: all of it, or aiming's first round."""
        assert self._setting
        A, model, budget = self._setting.matrix, self._setting.model, self._setting.budget
        oracle, rng = nclib.Oracle(A, model, budget, 0), np.random.default_rng(rng)
        if self.advice == "Bayes aimed":
            return nclib.suggest(oracle.measurements, budget, in_rounds=True, rng=rng)
        if self.advice == "Bayes cross":
            buy_cross(oracle, int(self.ranking.loc[self.advice, "d"]), rng)
        elif self.advice == "Bayes columns":
            buy_columns(oracle, rng)
        else:
            buy_entries(oracle, entries_left(oracle), rng)
        bought = oracle.measurements
        i, j = bought.to_frame().query(f"kind == '{ENTRY}'")[["row", "column"]].to_numpy().T
        columns = np.repeat(np.arange(A.shape[1]), bought.bought()[0])
        return Order(columns, (i, j), oracle.spent, self.ranking["error"][self.advice])

    def close_to_best(self) -> list[str]:
        """The methods within 2%, or two standard errors, of the best; that one first."""
        error, spread = self.ranking["error"], self.ranking["standard error"]
        margin = np.maximum(2 * np.hypot(spread, spread.iloc[0]), 0.02 * error.iloc[0])
        return list(error.index[error - error.iloc[0] <= margin])


def rehearse(
    A: Array,
    model: TwoCostModel,
    budget: float,
    *,
    near: int | None = None,
    trials: int = 5,
    seed: int = 0,
) -> Rehearsal:
    """Simulate every way of spending ``budget`` on a known matrix ``A``.

    The ways are an aimed purchase, only columns, only entries and a cross, each fitted by
    :func:`~nclib.complete`; both forms of NoisyCUR; NNa, up to 100,000 cells; and the
    trivial ones, interpolation among them. Those that the budget cannot buy are left out.
    Given ``near``, only crosses of about that many columns, and scattered entries, are
    compared.
    """
    trials = validate.integer("trials", trials, 2, why="a comparison needs a spread")
    setting = _PerEntry("rehearsal", A, model, budget, rank=0)
    A = setting.matrix
    large = A.size > LARGE
    unconverged = []

    def run(methods: dict[str, Method], **grid: Any) -> pd.DataFrame:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", nclib.ConvergenceWarning)
            runs = sweep(setting, methods, seed=seed, **grid)
        for warning in caught:
            if warning.category is nclib.ConvergenceWarning:
                unconverged.append(warning)
            else:
                warnings.warn(warning.message, stacklevel=3)
        return runs

    final = dict(WITHOUT_COLUMNS)
    if large:
        del final["NNa, centred"]
    if near is None:
        final = final | MEANS if affordable(budget, model.entry_cost) else {}
        final |= ONLY_COLUMNS if affordable(budget, model.column_cost) else {}
        final |= {"Bayes aimed": nclib.bayes_aimed, "Interpolation": interpolation}
    curves = pd.DataFrame(columns=["method", "d", "error"])
    if most := min(model.max_columns(A.shape, budget), A.shape[1], MOST_COLUMNS):
        shares = np.array([0.6, 1, 1.4] if large else [0.25, 0.5, 0.75, 1, 1.25, 1.5, 2])
        wanted = np.round(shares * (0.6 * most if near is None else min(near, most)))
        grid = np.unique(np.clip(wanted, 1, most)).astype(int)
        runs = run(WITH_COLUMNS, d=grid.tolist(), trials=trials)
        curves = np.sqrt(runs.groupby(["method", "d"])["error"].mean()).reset_index()
        final |= at_best_d(WITH_COLUMNS, runs)

    runs = run(final, trials=range(trials, 2 * trials))
    more = ["entries", "coverage"] if near is None else []
    by_method = runs.reindex(columns=["method", "d", "s", "error", *more]).groupby("method")
    ranking = by_method.mean()
    ranking["error"] = error = np.sqrt(ranking["error"])
    ranking["standard error"] = (by_method["error"].sem() / (2 * error)).fillna(0)
    return Rehearsal(
        curves, ranking.sort_values("error", kind="stable"), bool(unconverged), setting
    )
