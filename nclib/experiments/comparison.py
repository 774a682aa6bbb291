"""The paper's comparison of methods, with pilot runs for what one run cannot tune."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, product
from typing import Any

import numpy as np
import pandas as pd

import nclib
from nclib.baselines.nuclear_split import SLACKS
from nclib.completion import Completion
from nclib.experiments.adapter import Method
from nclib.experiments.cache import cached_runs
from nclib.experiments.settings import Setting
from nclib.experiments.sweeps import at_best_d, sweep, with_open_d
from nclib.model import TwoCostModel
from nclib.ridge import Ridge
from nclib.sampling import buy_entries, entries_left
from nclib.validate import Array

#: The error ratios published as Figure 1 of the paper, by budget.
PUBLISHED_FIGURE_1 = pd.DataFrame(
    {
        "nCUR": [1.27, 0.76, 0.51, 0.37, 0.27, 0.22, 0.20, 0.18, 0.15],
        "CUR+": [2.59, 2.28, 2.06, 1.97, 1.77, 1.80, 1.53, 1.51, 1.50],
        "NNa": [6.93, 3.79, 2.43, 1.51, 1.10, 0.77, 0.57, 0.45, 0.39],
        "Chen": [10.00, 5.96, 3.12, 2.15, 1.40, 1.12, 0.79, 0.61, 0.49],
    },
    index=pd.Index([443, 599, 754, 910, 1065, 1221, 1377, 1532, 1688], name="budget"),
)

FORMS = ("Algorithm 1", "Uniform variant")


def paper_methods(
    setting: Setting, *, d: int, ridges: Ridge = "cv", pilots: int = 1, seed: int = 0
) -> dict[str, Method]:
    """Both forms of NoisyCUR and every baseline, by label, ready for :func:`sweep`.

    Chen's first share, and NNs's slack at the given ``d``, are tuned on ``pilots`` pilot
    runs. Those are scored on entries bought for the purpose, never on the true matrix,
    and are not charged to the baselines. Everything else is cross-validated within each
    run. ``ridges`` are the uniform variant's candidates.
    """
    tune = partial(_tune, setting, pilots, seed)
    shares = [{"first_share": share} for share in (0.2, 0.8)]
    slacks = [{"slack": pair} for pair in product(SLACKS, SLACKS)]
    return {
        "Algorithm 1": nclib.noisy_cur,
        "Uniform variant": partial(nclib.noisy_cur_uniform, ridge=ridges),
        "CUR+": nclib.cur_plus,
        "NNa": nclib.nuclear_all,
        "NNs": partial(
            nclib.nuclear_split, **tune(partial(nclib.nuclear_split, d=d), slacks)
        ),
        "Chen": partial(
            nclib.chen, **tune(partial(nclib.chen, misfit=setting.model.sigma_e), shares)
        ),
        "Overall mean": nclib.overall_mean,
    }


def compare(
    setting: Setting,
    methods: Mapping[str, Method],
    *,
    d: Iterable[int] = (),
    trials: int,
    form_trials: int | None = None,
    seed: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs of every method over ``d``, and each method's runs at its best ``d``.

    CUR+ counts rows as well as columns in ``d``, so its best ``d`` is also sought beyond
    the grid. As in :func:`best_d`, the runs that choose ``d`` are not the ones reported.
    ``form_trials`` replaces ``trials`` for the two forms of NoisyCUR, whose runs are cheap.
    """
    grid = list(d)
    swept = with_open_d(methods, grid)
    counts = {k: form_trials or trials if k in FORMS else trials for k in methods}

    def run(
        some: Mapping[str, Method], d: Sequence[int] = (), fresh: bool = False
    ) -> pd.DataFrame:
        tables = []
        for count, labels in groupby(some, counts.__getitem__):
            numbers = range(count, 2 * count) if fresh else count
            group = {label: some[label] for label in labels}
            tables.append(sweep(setting, group, d=d, trials=numbers, seed=seed))
        return pd.concat(tables, ignore_index=True)

    curves = run(methods, grid)
    searched = curves[curves["method"].isin(swept)]
    if "CUR+" in swept and (beyond := [k for k in cur_plus_grid(setting) if k > max(grid)]):
        searched = pd.concat([searched, run({"CUR+": methods["CUR+"]}, beyond)])
    again = {label: methods[label] for label in curves.dropna(subset="d")["method"]}
    fresh = [run(again | at_best_d(methods, searched), fresh=True)] if again else []
    rest = curves[~curves["method"].isin(again)]
    return curves, pd.concat([*fresh, rest], ignore_index=True)


def cur_plus_grid(setting: Setting) -> list[int]:
    """Values of ``d`` at which CUR+ spends 20% to 90% of the budget on columns and rows."""
    m, n = setting.matrix.shape
    pairs = setting.budget / (setting.model.column_cost * (1 + n / m))
    return sorted(
        {2 * min(m, n, max(1, int(pairs * share / 10))) for share in range(2, 10)}
    )


def at_high_budget(setting: Setting, *, trials: int, seed: int = 0) -> pd.DataFrame:
    """Both forms at their best ``d``, and NNa, with the money for half of all entries.

    Errors vary little at this budget, so a fifth as many runs choose ``d``, and only
    the first fifth of NNa's cross-validate the radius. The others take their median.
    """
    model, (m, n) = setting.model, setting.matrix.shape
    rich = replace(setting, budget=m * n * model.entry_cost / 2)
    grid = {
        min(n, int(share * rich.budget / model.column_cost)) for share in (0.15, 0.3, 0.5)
    }
    ridges = m * model.sigma_c**2 * np.geomspace(1e-3, 1e2, 11)
    forms = zip(FORMS, (nclib.noisy_cur, nclib.noisy_cur_uniform))
    methods: dict[str, Method] = {
        label: partial(form, ridge=ridges) for label, form in forms
    }
    run = partial(sweep, rich, seed=seed)
    fifth, fresh = math.ceil(trials / 5), range(trials, 2 * trials)
    chosen = at_best_d(methods, run(methods, d=sorted(grid), trials=fifth))
    tables = [
        run(chosen, trials=fresh),
        run({"NNa": nclib.nuclear_all}, trials=fresh[:fifth]),
    ]
    if rest := fresh[fifth:]:
        settled = partial(nclib.nuclear_all, misfit=tables[1]["misfit"].median())
        tables.append(run({"NNa": settled}, trials=rest))
    return pd.concat(tables, ignore_index=True)


def _tune(
    setting: Setting,
    pilots: int,
    seed: int,
    method: Callable[..., Completion],
    options: list[dict[str, Any]],
) -> dict[str, Any]:
    tasks = [
        dict(method=partial(method, **option), seed=seed, pilot=pilot)
        for option in options
        for pilot in range(pilots)
    ]
    scores = np.reshape(cached_runs(_pilot_score, setting, tasks), (len(options), pilots))
    return options[int(np.argmin(scores.mean(axis=1)))]


def _pilot_score(
    A: Array,
    model: TwoCostModel,
    budget: float,
    method: Callable[..., Completion],
    seed: int,
    pilot: int,
) -> float:
    """The fit's squared error on a second, separate purchase of noisy entries."""
    streams = np.random.default_rng([seed, pilot, 2]).spawn(4)
    fit = method(nclib.Oracle(A, model, budget, streams[0]), rng=streams[1])
    judge = nclib.Oracle(A, model, budget, streams[2])
    i, j, y = buy_entries(judge, entries_left(judge), streams[3])
    return float(np.mean((fit.to_dense()[i, j] - y) ** 2))
