"""The error formula against simulation and closed forms; plans against brute force."""

import warnings

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

import nclib
from nclib import Oracle, TwoCostModel, pilot_spectrum, plan, predicted_error

pytestmark = pytest.mark.filterwarnings(
    "ignore::nclib.PlanWarning", "error::RuntimeWarning"
)

MODEL = TwoCostModel(1, 30, 0.1, 0.4)
SPECTRA = {
    "flat": np.full(3, 80.0),
    "spike": np.array([400.0, 30, 30]),
    "tail": np.r_[90, 70, 25 / np.sqrt(np.arange(1, 70))],
}


def incoherent(shape, sigma):
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.normal(size=(size, len(sigma))))[0] for size in shape)
    return (U * sigma) @ V.T


def simulated(A, budget, d, ridge, runs):
    rng = np.random.default_rng(1)
    oracles = (Oracle(A, MODEL, budget, rng) for _ in range(runs))
    fits = (nclib.noisy_cur(oracle, d, ridge=ridge, rng=rng) for oracle in oracles)
    return np.mean([fit.squared_error(A) for fit in fits])


@pytest.mark.parametrize(
    "shape, spectrum, d, s, ridge",
    [
        ((200, 80), "flat", 20, 60, 0),
        ((80, 200), "spike", 50, 25, 10),
        ((150, 100), "tail", 30, 30, 100),
        ((150, 100), "tail", 30, 400, 1000),
        ((40, 100), "flat", 90, 60, 20),
    ],
)
def test_prediction_matches_simulation(shape, spectrum, d, s, ridge):
    sigma = SPECTRA[spectrum]
    budget = d * MODEL.column_cost + s * shape[1]
    measured = simulated(incoherent(shape, sigma), budget, d, ridge, runs=100)
    predicted = predicted_error(shape, sigma, MODEL, d, s, ridge)
    assert predicted == pytest.approx(measured, rel=0.1)


@pytest.mark.parametrize("d, s, xi", [(30, 25, 3), (10, 300, 9), (200, 50_000, 0.01)])
def test_prediction_is_the_formula_as_printed(d, s, xi):
    m, n = 120, 90
    energy = np.pad(SPECTRA["tail"], (0, m - 71)) ** 2
    q = 1 - xi / (energy / n + MODEL.sigma_c**2 + xi)
    f, k = q.mean(), np.arange(s + 1)
    p, w = binom.pmf(k, s, 1 / m), k * m / s
    a = brentq(lambda a: p @ (a / (a + w)) - (1 - f), 1e-9, 1e9)
    g = a / (a + w)
    h = (1 - q) ** 2 + q * (1 - q) * np.sum(q * (1 - q)) / (d - q @ q)
    V = (h.mean() - (1 - f) ** 2) / (f * (1 - f)) ** 2
    N = m * n * MODEL.sigma_e**2 * p[1:] @ ((1 - g[1:]) ** 2 / k[1:])
    rest = (energy @ h / (1 - f) ** 2 + V * N) / (1 - V * (p @ g**2 - (1 - f) ** 2))
    ridge = xi * (d - m * f) * a * f / (1 - f)
    predicted = predicted_error((m, n), SPECTRA["tail"], MODEL, d, s, ridge)
    assert predicted == pytest.approx(N + p @ g**2 * rest, rel=1e-5)


def test_limits_have_closed_forms():
    m, n, r, d, s = 10**6, 500, 3, 40, 100
    columns = n * r * MODEL.sigma_c**2 * (m - d) * s / (d - r)
    blackboard = (columns + m * n * MODEL.sigma_e**2 * d) / (s - d)
    predicted = predicted_error((m, n), [1e7] * r, MODEL, d, s, 0)
    assert predicted == pytest.approx(blackboard, rel=1e-3)
    assert predicted_error((80, 60), [3, 4], MODEL, d, s, 1e15) == pytest.approx(25)
    exact = TwoCostModel(1, 30, 0, 0)
    assert predicted_error((80, 60), [3, 4], exact, d, s, 0) < 1e-9


def test_units_order_and_zeros_do_not_matter():
    usual = plan((150, 100), [90, 40], MODEL, 5000)
    tiny = plan((150, 100), [0, 40e-9, 90e-9], TwoCostModel(7, 210, 1e-10, 4e-10), 35_000)
    assert (tiny.d, tiny.s) == (usual.d, usual.s)
    assert tiny.predicted_error * 1e18 == pytest.approx(usual.predicted_error)


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_plan_is_the_least_of_the_formula(spectrum):
    problem = (150, 100), SPECTRA[spectrum], MODEL
    best = plan(*problem, 5000)
    every = [plan(*problem, 5000, d=d).predicted_error for d in range(1, 164)]
    assert best.d == 1 + np.argmin(every)
    low, at, high = (
        predicted_error(*problem, best.d, best.s, best.ridge * x) for x in (0.7, 1, 1.4)
    )
    assert at == pytest.approx(best.predicted_error) and at < min(low, high)


def test_planned_d_is_nearly_the_best_by_simulation():
    A = incoherent((100, 80), SPECTRA["tail"])
    planned = plan(A.shape, SPECTRA["tail"], MODEL, 3000).d
    ridges = np.geomspace(1, 1e4, 9)
    errors = [simulated(A, 3000, d, ridges, 30) for d in (planned, *range(5, 96, 10))]
    assert errors[0] <= 1.1 * min(errors) and max(errors) > 2 * min(errors)


def test_no_plan_is_over_budget():
    rng = np.random.default_rng(2)
    for _ in range(120):
        m, n = (int(10 ** rng.uniform(0, 4)) for _ in "mn")
        noise = 10 ** rng.uniform(-4, 2, 2) * (rng.random(2) < 0.8)
        model = TwoCostModel(*10 ** rng.uniform(-2, 3, 2), *noise)
        least = model.column_cost + n * model.entry_cost
        budget = least * rng.choice([1, 1.5, 30, 1e3])
        best = plan((m, n), 10 ** rng.uniform(-2, 4, min(m, n, 4)), model, budget)
        cost = best.d * model.column_cost + best.s * n * model.entry_cost
        assert cost <= budget * (1 + 2e-12)
        assert best.d >= 1 and best.s == model.rows_left((m, n), budget, best.d) >= 1
        assert 0 <= best.ridge < np.inf and 0 <= best.predicted_error < np.inf


def test_plan_warns_only_when_rows_or_columns_are_few():
    with pytest.warns(nclib.PlanWarning, match="needs 16 of each"):
        plan((150, 100), SPECTRA["flat"], MODEL, 1500)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plan((150, 100), SPECTRA["flat"], MODEL, 8000)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"budget": 100}, "budget=100 .* at least 130"),
        ({"budget": np.nan}, "budget=nan"),
        ({"budget": 1e30}, r"at most 3e\+13"),
        ({"d": 200}, "d=200: .* from 1 to 163"),
        ({"shape": (150,)}, "pair"),
        ({"shape": (0, 5)}, "shape=0"),
        ({"singular_values": [1, -2]}, r"singular_values\[1\]=-2"),
        ({"singular_values": [1, np.nan]}, r"singular_values\[1\]=nan"),
        ({"singular_values": [0, 0]}, "largest of singular_values is 0"),
        ({"singular_values": []}, "1 to 100 numbers"),
        ({"singular_values": np.ones((150, 100))}, "1 to 100 numbers"),
    ],
)
def test_bad_plans_are_refused(change, message):
    good = dict(shape=(150, 100), singular_values=[9], model=MODEL, budget=5000)
    with pytest.raises(ValueError, match=message):
        plan(**good | change)


@pytest.mark.parametrize(
    "d, s, ridge, name", [(0, 5, 1, "d=0"), (5, 2.5, 1, "s=2.5"), (5, 5, -1, "ridge=-1")]
)
def test_bad_predictions_are_refused(d, s, ridge, name):
    with pytest.raises(ValueError, match=name):
        predicted_error((150, 100), [9], MODEL, d, s, ridge)


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_pilot_is_charged_and_finds_a_good_split(spectrum):
    sigma = SPECTRA[spectrum]
    A = incoherent((150, 100), sigma)
    oracle = Oracle(A, MODEL, 6000, rng=3)
    estimate = pilot_spectrum(oracle, 15, rng=4)
    assert oracle.spent == 15 * MODEL.column_cost
    assert np.linalg.norm(estimate) == pytest.approx(np.linalg.norm(sigma), rel=0.4)
    d = plan(A.shape, estimate, MODEL, oracle.remaining).d
    got, best = (plan(A.shape, sigma, MODEL, oracle.remaining, d=x) for x in (d, None))
    assert got.predicted_error <= 1.1 * best.predicted_error


def test_pilot_recovers_the_spectrum_from_all_columns_without_noise():
    oracle = Oracle(incoherent((200, 20), [9, 5, 2]), TwoCostModel(1, 1, 0, 0), 100)
    expected = np.pad([9, 5, 2], (0, 17))
    assert pilot_spectrum(oracle, 20, rng=0) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "budget, columns, message",
    [(400, 10, "from 2 to 9"), (400, 1, "columns=1"), (150, 2, "at least 190")],
)
def test_a_refused_pilot_costs_nothing(budget, columns, message):
    oracle = Oracle(np.ones((150, 100)), MODEL, budget)
    with pytest.raises(ValueError, match=message):
        pilot_spectrum(oracle, columns)
    assert oracle.spent == 0
