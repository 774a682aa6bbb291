"""The search for d is the same for every method, and follows the prices."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import nclib
from nclib.experiments import (
    Setting,
    at_high_budget,
    compare,
    d_grid,
    errors_by_budget,
    errors_by_d,
    figure_settings,
    paper_setting,
    sweep,
)

SETTING = paper_setting("synthetic", "low")
TINY = Setting("tiny", np.eye(3), nclib.TwoCostModel(1, 1, 0, 0), budget=100, rank=0)


def valley(bottom, bump=None, limit=10**6, late=False):
    """A method whose error is least at `bottom`. It refuses `limit`, early or late."""

    def method(oracle, d):
        if late:
            oracle.entries([0], [0])
        if d >= limit:
            raise nclib.BudgetError("too many")
        return np.eye(3) + abs(np.log(d / bottom)) + (d == bump)

    return method


@pytest.mark.parametrize("seed", range(40))
def test_the_grid_reaches_the_most_columns_and_wastes_no_money(seed):
    rng = np.random.default_rng(seed)
    (m, n), (entry, column) = rng.integers(2, 90, 2), np.exp(rng.uniform(-2, 3, 2))
    budget = (column + n * entry) * rng.uniform(1, 30)
    model = nclib.TwoCostModel(entry, column, 0, 0)
    grid = d_grid(Setting("any", rng.normal(size=(m, n)), model, budget, 0))
    rows = {d: (budget - d * column) // (n * entry) for d in range(1, n + 1)}
    possible = [d for d in rows if rows[d] >= 1]
    assert set(grid) <= set(possible) and grid[-1] == possible[-1]
    assert min(5, len(possible)) <= len(grid) <= 7
    if len({rows[d] for d in grid}) == len(grid) and len(set(np.diff(grid))) > 2:
        assert all(rows[d + 1] < rows[d] for d in grid[:-1])


def test_a_budget_that_buys_no_cross_is_named():
    with pytest.raises(nclib.BudgetError, match="budget=70 buys no row.*at least 76"):
        d_grid(replace(SETTING, budget=70))


@pytest.mark.parametrize("bottom", [1, 3, 20, 45, 400])
@pytest.mark.parametrize("label", ["Mine", "CUR+", "Algorithm 1"])
def test_the_grid_grows_to_any_methods_best_d(label, bottom):
    curves, best = compare(TINY, {label: valley(bottom)}, d=[18, 20, 22], trials=2, seed=1)
    assert best["d"].iloc[0] == pytest.approx(bottom, rel=0.15)
    assert set(curves.groupby("d").size()) == {2} and list(best["trial"]) == [2, 3]
    assert (curves["d"].nunique() == 4) == (bottom == 20)


def test_a_deeper_valley_far_beyond_the_grid_is_found():
    def two(oracle, d):
        return np.eye(3) + min(1 + abs(d - 20), abs(np.log(d / 55)) + 9 * (d < 40))

    assert compare(TINY, {"Mine": two}, d=[18, 20, 22], trials=1)[1]["d"].iloc[0] == 53


def test_one_unlucky_step_does_not_end_the_search():
    curves, best = compare(TINY, {"M": valley(90, bump=26)}, d=[20, 22], trials=1)
    assert 26 in set(curves["d"]) and best["d"].iloc[0] == pytest.approx(90, rel=0.15)


@pytest.mark.parametrize("late, reached", [(False, 49), (True, 44)])
def test_the_search_ends_where_the_method_does(late, reached):
    method = {"Mine": valley(90, limit=50, late=late)}
    assert compare(TINY, method, d=[20, 22], trials=1)[1]["d"].iloc[0] == reached
    *_, errors = errors_by_d(TINY, method, trials=2)
    assert 40 < max(errors["Mine"]) < 50 and {len(x) for x in errors["Mine"].values()} == {
        2
    }


def test_a_d_that_one_method_refuses_is_skipped_and_one_that_all_refuse_is_an_error():
    methods = {"short": valley(2, limit=3), "long": valley(2)}
    curves, _ = compare(TINY, methods, d=[1, 2, 9], trials=1)
    assert 9 not in set(curves.query("method == 'short'")["d"]) and 9 in set(curves["d"])
    assert set(compare(TINY, methods, d=[8, 9], trials=1)[1]["d"]) == {2}
    with pytest.raises(ValueError, match="d=500: it must be an integer from 1 to 41"):
        compare(SETTING, {"variant": nclib.noisy_cur_uniform}, d=[12, 500], trials=1)


def test_cheap_columns_are_all_bought_and_then_the_variant_wins():
    given = dict(budget=1200, column_cost=8, sigma_e=0.05, sigma_c=0.4)
    (setting,) = figure_settings("synthetic", **given).values()
    methods = {"variant": nclib.noisy_cur_uniform, "NNa": nclib.nuclear_all}
    _, best = compare(setting, methods, d=d_grid(setting), trials=4)
    errors = best.groupby("method")["error"].mean()
    assert best["d"].max() == 60 and errors["variant"] < 0.7 * errors["NNa"]


@pytest.mark.parametrize(
    "given", [dict(sigma_e=0, sigma_c=0), dict(column_cost=3000, budget=7000)]
)
def test_the_high_budget_is_never_below_the_settings_own(given):
    setting, *_ = figure_settings("synthetic", **given).values()
    runs = at_high_budget(setting, trials=2)
    assert set(runs["budget"]) == {max(2400, setting.budget)}
    assert set(runs.groupby("method").size()) == {2}


FEW = {"nCUR": nclib.noisy_cur_uniform, "mean": nclib.overall_mean}


def test_step_by_step_gives_a_sweeps_numbers_and_a_whole_curve_first():
    counts = [
        [len(runs) for curve in errors.values() for runs in curve.values()]
        for errors in errors_by_d(SETTING, FEW, trials=3, seed=4)
    ]
    assert [sum(x) for x in counts] == list(range(1, len(counts) + 1))
    assert counts[6][:7] == [1] * 7 and set(counts[-1]) == {3}
    *_, errors = errors_by_d(SETTING, FEW, trials=3, seed=4)
    runs = sweep(SETTING, FEW, d=[18], trials=3, seed=4)
    assert errors["nCUR"][18] + errors["mean"][None] == pytest.approx(list(runs["error"]))


def test_by_budget_the_runs_that_choose_d_are_not_reported():
    *_, errors = errors_by_budget(SETTING, FEW, [600, 1000], trials=2)
    for budget in (600, 1000):
        here = replace(SETTING, budget=budget)
        _, best = compare(here, FEW, d=d_grid(here), trials=3)
        fixed = {"nCUR": partial(FEW["nCUR"], d=int(best["d"].max()))}
        fresh = sweep(here, FEW | fixed, trials=range(3, 5))["error"]
        assert errors["nCUR"][budget] + errors["mean"][budget] == pytest.approx(list(fresh))
