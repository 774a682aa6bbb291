"""What a laboratory asks next: error bars for summaries, the largest cells, a forecast."""

import numpy as np
import pytest

import nclib
from benchmarks.instruments import by_hand, found_in_top, plate, search
from nclib import Measurements, Oracle, TwoCostModel, complete, suggest


@pytest.fixture(scope="module")
def fit():
    A, model, budget = plate(0)
    return nclib.bayes_aimed(Oracle(A, model, budget, rng=0), rng=0)


def test_draws_have_the_estimates_mean_and_errors(fit):
    draws = fit.draws(200, rng=0)  # more than the sampler kept
    assert draws.shape == (200, *fit.shape) and len(np.unique(draws[:, 0, 0])) == 200
    assert np.mean(((draws.mean(axis=0) - fit.to_dense()) / fit.std()) ** 2) < 0.05
    assert np.median(draws.std(axis=0) / fit.std()) == pytest.approx(1, abs=0.05)


def test_a_seed_fixes_the_draws_and_they_leave_the_fit_alone(fit):
    errors, first = fit.std(), fit.draws(120, rng=1)
    assert (first == fit.draws(120, rng=1)).all() and (errors == fit.std()).all()
    assert (first != fit.draws(120, rng=2)).all()


def test_impossible_draws_are_refused(fit):
    for count in 0, 2.5, 10**6:
        with pytest.raises(ValueError, match="count="):
            fit.draws(count)
    with pytest.raises(ValueError, match="no draws"):
        nclib.Completion.from_dense(np.ones((2, 2))).draws(1)


@pytest.mark.parametrize("in_rounds", [False, True])
@pytest.mark.parametrize("low_rank", [False, True])
def test_the_largest_are_found_at_least_as_well_as_by_hand(low_rank, in_rounds):
    ours = theirs = 0
    for seed in range(3):
        A = (
            plate(seed)[0]
            if low_rank
            else np.random.default_rng(seed).normal(size=(50, 30))
        )
        model = TwoCostModel(1, 10, A.std() / 20, A.std() * (0.5 + 0.5 * low_rank))
        budget = 10 * A.shape[1] + 40
        ours += found_in_top(search(Oracle(A, model, budget, seed), seed, in_rounds), A)
        theirs += found_in_top(by_hand(Oracle(A, model, budget, seed)), A)
    assert ours >= theirs - 1 + 4 * low_rank  # with no structure, the two are one method


@pytest.mark.parametrize("budget", [0.5, 3, 30, 200])
@pytest.mark.parametrize("sigmas", [(0.1, 0.5), (0, 0.5), (0.1, 0)])
@pytest.mark.parametrize("top", [1, 100])
def test_a_search_for_the_largest_keeps_to_any_budget(budget, sigmas, top):
    A = np.random.default_rng(0).normal(size=(7, 5))
    oracle = Oracle(A, TwoCostModel(1, 4, *sigmas), budget, rng=0)
    measured = oracle.measurements
    while (x := suggest(measured, oracle.remaining, goal="largest", top=top, rng=0)).cost:
        oracle.buy(x)
    assert oracle.remaining < 1 or 0 in sigmas


def test_an_unknown_goal_is_refused():
    nothing = Measurements((3, 3), TwoCostModel(1, 1, 1, 1))
    with pytest.raises(ValueError, match="goal='biggest'.*'error' or 'largest'"):
        suggest(nothing, 5, goal="biggest")
    with pytest.raises(ValueError, match="top=0"):
        suggest(nothing, 5, goal="largest", top=0)


def test_an_orders_forecast_is_near_the_error_that_follows():
    ratios = []
    for seed in range(3):
        A, model, budget = plate(seed)
        oracle = Oracle(A, model, budget, rng=seed)
        assert suggest(oracle.measurements, budget, rng=seed).error is None
        oracle.columns(range(12))
        order = suggest(oracle.measurements, oracle.remaining, rng=seed)
        oracle.buy(order)
        error = np.sqrt(complete(oracle.measurements, rng=seed).squared_error(A) / A.size)
        ratios.append(order.error / error)
    assert min(ratios) > 1 / 1.5 and max(ratios) < 1.5
