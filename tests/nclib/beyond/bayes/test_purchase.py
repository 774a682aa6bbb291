"""Choosing what to measure: against brute force, and against the plain alternatives."""

import copy

import numpy as np
import pytest

import nclib
from nclib import Measurements, Oracle, TwoCostModel, bayes_aimed, suggest
from nclib.beyond.bayes.aiming import Outlook
from nclib.beyond.bayes.forecast import Belief, forecast, spread_over
from nclib.beyond.bayes.posterior import Posterior
from nclib.experiments import PUBLISHED_FIGURE_1
from tests.nclib.beyond.bayes.test_complete import MODEL, bought, ridge_line


def test_the_gain_of_an_entry_is_the_fall_in_variance_of_a_regression():
    rng = np.random.default_rng(0)
    U, T = np.c_[np.ones(9), rng.normal(size=(9, 3))], np.diag([0.5, 2.0, 1.0, 0.0])
    S, moments = (
        [np.zeros((9, 4, 4)), T[None].copy()],
        [U[:, :, None] * U[:, None], T[None]],
    )
    outlook = Outlook(np.zeros((9, 1)), np.zeros((9, 1)), S, moments, 0.1, 1.0)
    for i, gain in enumerate(outlook.entry_gains()[:, 0]):
        x = U[:, :3]
        after = np.linalg.inv(np.linalg.inv(T[:3, :3]) + np.outer(x[i], x[i]) / 0.1)
        assert gain == pytest.approx(np.trace(x @ (T[:3, :3] - after) @ x.T))
        planned = copy.deepcopy(outlook)
        planned.add(np.array([i]), np.array([0]), 0.1)
        np.testing.assert_allclose(planned.S[1][0, :3, :3], after, atol=1e-12)


def test_the_forecast_for_pure_misfit_has_a_closed_form():
    belief = Belief(np.zeros(2), np.array([2.0]), entry_noise=0.5, column_noise=1.0)
    sizes, looks, entries = np.array([3, 4]), np.array([0, 2]), np.array([5, 0])
    expected = 3 * (5 * 2 + 5 / (1 / 2 + 2)) + 4 * 10 / (1 / 2 + 2)
    assert forecast(belief, 10, sizes, looks, entries) == pytest.approx(expected)


def test_the_forecast_is_near_the_error_that_follows():
    A = nclib.datasets.synthetic(rng=0)
    fit = Posterior(bought(A, "columns"), np.random.default_rng(0))
    arrays = np.array([[40, 20], [0, 1], [12, 4]])
    foreseen = forecast(Belief.from_fit(fit), 80, *arrays) * fit.cells.scale**2
    got = bayes_aimed(Oracle(A, MODEL, 20 * 16 + 560, rng=0), 20, rng=0).squared_error(A)
    assert 0.5 < foreseen / got < 2


def test_columns_are_spread_as_one_at_a_time():
    rng = np.random.default_rng(0)
    for count in (0, 1, 5, 23, 100):
        start = rng.integers(4, size=7)
        times = start.copy()
        for _ in range(count):
            times[times.argmin()] += 1
        assert (start + spread_over(start, count) == times).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(40))
def test_any_budget_is_spent_to_less_than_the_cheapest_price(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.choice([1, 2, 3, 7, 15], 2)
    A = rng.choice([0, 1, 1e-9]) * rng.normal(size=(m, n)) + rng.choice([0, 5])
    model = TwoCostModel(*rng.choice([0.3, 1, 4.1], 2), *rng.choice([0, 0.1, 3], 2))
    oracle, cheapest = Oracle(A, model, 1000, rng), min(model.entry_cost, model.column_cost)
    exact = not (model.sigma_e and model.sigma_c)  # then there may be nothing left to learn
    for budget in rng.choice([0, 0.2, 5, 60], 3):
        order, before = suggest(oracle.measurements, budget, rng=rng), oracle.spent
        oracle.buy(order)
        assert oracle.spent - before == pytest.approx(order.cost)
        assert order.cost <= budget + 1e-9 and (exact or budget - cheapest < order.cost)
    oracle.budget = oracle.spent + 20
    fit = bayes_aimed(oracle, rng=rng)
    assert np.isfinite(fit.to_dense() + fit.std()).all()
    if oracle.remaining >= cheapest:
        assert exact and known_exactly(oracle.measurements).all()


def known_exactly(measured):
    """How often each cell has been read with no noise."""
    times, model = np.zeros(measured.shape, int), measured.model
    for kind, i, j, _ in measured.to_frame().itertuples(index=False):
        times[i, j] += (model.sigma_e if kind == "entry" else model.sigma_c) == 0
    return times


@pytest.mark.parametrize("in_rounds", [False, True])
@pytest.mark.parametrize("column_cost", [0.5, 6])
@pytest.mark.parametrize("sigmas", [(0, 0.3), (0.1, 0), (0, 0)])
def test_a_cell_that_is_known_exactly_is_never_ordered_again(
    sigmas, column_cost, in_rounds
):
    rng, model = np.random.default_rng(0), TwoCostModel(1, column_cost, *sigmas)
    oracle = Oracle(rng.normal(size=(7, 2)) @ rng.normal(size=(2, 5)), model, 1e6, rng)
    for _ in range(12):
        known = known_exactly(oracle.measurements) > 0
        order = suggest(oracle.measurements, 20, in_rounds=in_rounds, rng=rng)
        assert not known[order.entries].any() and not known.all(axis=0)[order.columns].any()
        if not model.sigma_e:
            assert len(set(zip(*order.entries))) == len(order.entries[0])
        if not model.sigma_c:
            assert len(set(order.columns)) == len(order.columns)
            assert not set(order.columns) & set(order.entries[1])
        assert (order.cost == 0) == known.all()
        if not order.cost:
            break
        oracle.buy(order)
    assert known.any()


@pytest.mark.parametrize("budget", [443, 1688])
def test_aiming_halves_the_published_error(budget):
    ratios = []
    for seed in range(6):
        A = nclib.datasets.synthetic(rng=seed)
        fit = bayes_aimed(
            Oracle(A, TwoCostModel(1, 16, 0.1, 0.05**0.5), budget, seed), rng=seed + 9
        )
        ratios.append(fit.squared_error(A) / np.linalg.svd(A)[1][3] ** 2)
    assert np.mean(ratios) < PUBLISHED_FIGURE_1["nCUR"][budget] / 2


def test_only_columns_are_bought_when_nothing_can_be_inferred():
    A = ridge_line()
    oracle = Oracle(A, TwoCostModel(1, 12, A.std() / 20, A.std() / 5), A.size / 5, rng=0)
    fit = bayes_aimed(oracle, rng=1)
    assert (fit.chosen["d"], fit.chosen["entries"]) == (24, 0)
    assert fit.squared_error(A) < 1.1 * A.size * oracle.model.sigma_c**2


def test_only_entries_are_bought_when_columns_are_dear_and_noisy():
    A = nclib.datasets.synthetic(rng=0)
    fit = bayes_aimed(Oracle(A, TwoCostModel(1, 70, 0.1, 1), 1500, rng=0), rng=1)
    assert (fit.chosen["d"], fit.chosen["entries"]) == (0, 1500)


def test_columns_are_bought_again_when_they_are_cheap():
    A = nclib.datasets.synthetic(rng=0)
    assert (
        bayes_aimed(Oracle(A, TwoCostModel(1, 2, 0.1, 0.2), 400, rng=0), rng=1).chosen["d"]
        > 120
    )


def test_a_column_in_far_larger_units_is_bought_once_an_entry_has_shown_it():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(100, 20)) * np.where(np.arange(20) == 13, 100, 1)
    oracle = Oracle(A, TwoCostModel(1, 20, 0.5, 3), 1000, rng)
    oracle.entries(*np.divmod(rng.choice(2000, 400, replace=False), 20))
    assert 13 in suggest(oracle.measurements, 40, rng=rng).columns


@pytest.mark.parametrize("d", [0, 7, 61])
def test_a_given_d_is_bought(d):
    oracle = Oracle(nclib.datasets.synthetic(rng=0), MODEL, 1000, rng=0)
    fit = bayes_aimed(oracle, d, rng=1)
    assert (fit.chosen["d"], fit.chosen["entries"]) == (d, 1000 - 16 * d)


def test_a_seed_fixes_the_order_and_units_do_not_matter():
    A = nclib.datasets.synthetic(rng=0)
    orders = [
        suggest(
            bought(x * A, "columns", TwoCostModel(1, 16, 0.1 * x, 0.22 * x)), 300, rng=0
        )
        for x in (1, 1, 2.0**-60)
    ]
    assert len({(o.columns.tobytes(), np.stack(o.entries).tobytes()) for o in orders}) == 1


def test_impossible_requests_are_refused_before_anything_is_bought():
    large = Oracle((np.ones((5000, 1)), np.ones((1, 1001))), MODEL, 1000)
    small = Oracle(np.ones((5, 5)), MODEL, 0.5)
    for oracle, d, message in [
        (large, 3, "limited to 5,000,000"),
        (small, None, "buys nothing"),
        (small, 1, "d=1"),
    ]:
        with pytest.raises(ValueError, match=message):
            bayes_aimed(oracle, d)
        assert oracle.spent == 0
    for budget, message in [(-1, "budget=-1"), (1e12, "at a time")]:
        with pytest.raises(ValueError, match=message):
            suggest(Measurements((5, 5), MODEL), budget)
