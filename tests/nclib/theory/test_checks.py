"""The machinery that turns trials into verdicts."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from nclib.theory import Trial, catches, check, verdict, worst_case
from nclib.theory.confidence import least_mean
from nclib.theory.descent import descend


def coin(failures, trials, allowed):
    return check((Trial(2 * (k < failures), 1) for k in range(trials)), allowed=allowed)


@pytest.mark.parametrize("failures", [0, 1, 17, 40])
def test_the_interval_is_clopper_pearson(failures):
    exact = stats.binomtest(failures, 40).proportion_ci(0.999, method="exact")
    result = coin(failures, 40, 0.1)
    assert result.interval == pytest.approx(tuple(exact), abs=1e-9)
    assert result.rate == failures / 40


def test_a_rate_fails_only_when_its_whole_interval_is_too_high():
    assert coin(25, 200, 0.1).verdict == "holds"
    assert coin(40, 200, 0.1).verdict == "fails"


@pytest.mark.parametrize("trials, allowed, most", [(500, 0.1, 73), (500, 0.4, 236)])
def test_the_allowance_that_is_printed_is_the_one_that_decides(trials, allowed, most):
    within, beyond = coin(most, trials, allowed), coin(most + 1, trials, allowed)
    assert (within.verdict, beyond.verdict) == ("holds", "fails")
    assert f"500 failed (up to {most} allowed at {allowed:.0%})" in str(beyond)


def test_a_tiny_rate_allows_no_failure():
    assert "none allowed" in str(coin(0, 100, 1e-9))


def test_one_violation_refutes_an_always():
    assert coin(1, 10_000, 0).verdict == "fails"
    assert check([Trial(1 + 1e-12, 1)]).verdict == "holds"


def test_a_check_that_could_not_fail_is_no_evidence():
    assert coin(0, 2, 0.1).verdict == "not checked"
    assert coin(0, 1000, 1.0).verdict == "not checked"
    assert check([]).verdict == verdict() == "not checked"


def test_an_instance_that_misses_a_hypothesis_counts_for_neither_side():
    outside = [Trial(9, 1, {"a": True, "b": False}), Trial(0, 1, {"b": False})]
    result = check(outside)
    assert (result.verdict, result.counted, result.skipped) == ("not checked", 0, {"b": 2})
    assert math.isnan(result.worst) and math.isnan(result.rate)
    assert "2 not counted for missing b" in str(result)
    assert check([*outside, Trial(1, 2, {"b": True})]).worst == 0.5


def test_lower_bounds_and_zeros():
    assert Trial(4, 1, lower=True).ratio == 0.25
    assert Trial(0, 1, lower=True).ratio == Trial(1, 0).ratio == math.inf
    assert Trial(0, 0).ratio == 0


def test_one_failure_outweighs_any_number_of_passes():
    holds, fails, silent = coin(0, 99, 0), coin(1, 99, 0), check([])
    assert verdict(holds, silent) == "holds"
    assert verdict(holds, fails, silent) == "fails"


def test_the_search_finds_what_random_draws_miss():
    def trial(x):  # Cauchy-Schwarz, with a constant 1% too small
        return Trial(x.sum() ** 2, 0.99 * 20 * (x @ x))

    draws = np.random.default_rng(0).standard_normal((2000, 20))
    assert check(map(trial, draws)).verdict == "holds"
    found = worst_case(trial, 20, rng=0)
    assert found.verdict == "fails"
    assert found.worst == pytest.approx(1 / 0.99, rel=1e-4)
    assert trial(found.point).ratio == found.worst


def test_the_search_does_not_count_points_outside_the_hypotheses():
    found = worst_case(lambda x: Trial(abs(x[0]), 2, {"small": abs(x[0]) <= 2}), 1, rng=0)
    assert found.verdict == "holds" and found.skipped["small"] > 0
    nowhere = worst_case(lambda x: Trial(9, 1, {"never": False}), 1, rng=0)
    assert nowhere.verdict == "not checked" and nowhere.point is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Trial(math.nan, 1), "measured=nan"),
        (lambda: Trial(1, "2"), "bound=2"),
        (lambda: check([], allowed=-0.1), "allowed=-0.1"),
        (lambda: check([], allowed=0.1, mean=True), "no rate of failure"),
        (lambda: check([(-math.inf, 1)], mean=True), "infinite"),
        (lambda: check([], zero=-1), "zero=-1"),
        (lambda: worst_case(lambda x: Trial(0, 1), 0), "size=0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_trial_may_be_its_two_sides_and_whether_it_is_valid():
    found = check([(1, 2), (3.0, 2, np.True_), (9, 1, False), Trial(1, 4)])
    assert [*found.ratios] == [0.5, 1.5, 0.25] and sum(found.skipped.values()) == 1
    for sides in 0.5, (1,), (1, 2, True, 4), (np.ones(2), np.ones(2)), (np.ones(2), 1):
        with pytest.raises(ValueError, match=r"it must be \(left, right\)"):
            check([sides])


@pytest.mark.parametrize("limit", [4, 0.7])  # the least point is inside, or on a wall
@pytest.mark.parametrize("seed", range(3))
def test_the_descent_goes_as_low_as_scipys(limit, seed):
    start = np.random.default_rng(seed).uniform(-0.7, 0.7, 3)
    theirs = optimize.minimize(optimize.rosen, start, bounds=[(-limit, limit)] * 3)
    ours = descend(optimize.rosen, start, limit, 1000)
    assert np.abs(ours).max() <= limit and optimize.rosen(ours) <= theirs.fun + 1e-5


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("how", [{}, {"allowed": 0.01}, {"allowed": 0.4}, {"mean": True}])
@pytest.mark.parametrize("seed", range(3))
def test_catches_is_the_factor_at_which_the_verdict_turns(how, seed, sign):
    small, large = np.random.default_rng(seed).uniform([[0.1], [3]], [[2], [4]], (2, 60))
    left, right = (small, large) if sign > 0 else (-large, -small)
    factor = check(zip(left, right), **how).catches
    for nudge, expected in (0.9999, "holds"), (1.0001, "fails"):
        tighter = right / (nudge * factor) ** sign
        assert check(zip(left, tighter), **how).verdict == expected


def test_what_no_factor_would_catch():
    assert coin(0, 2, 0.1).catches == check([(0, 1), (-1, 1)]).catches == math.inf
    assert check([(-1, 1)] * 9, mean=True).catches == catches() == math.inf
    assert catches(check([(1, 4)]), check([(1, 2)]), check([])) == 2
    assert check([(2, 1)]).catches == 0.5


def test_a_side_may_be_negative():
    values = [-math.inf, -3, -2, 0, 2, 3, math.inf]
    for left in values:
        for right in values:
            assert check([(left, right)]).verdict == ("fails" if left > right else "holds")
    assert check([(math.nan, 1, False)]).skipped == {"a hypothesis": 1}


def log_determinant(x, slack=0):
    """Hadamard's inequality, whose sides are negative here."""
    M = x.reshape(3, 3) / 8
    return np.linalg.slogdet(M)[1], np.log(np.linalg.norm(M, axis=0)).sum() - slack


def test_the_search_follows_a_claim_of_any_sign():
    assert worst_case(log_determinant, 9, rng=0).verdict == "holds"
    assert worst_case(lambda x: log_determinant(x, 1e-3), 9, rng=0).verdict == "fails"
    for right in 0, 1e-3:  # the ratio is flat nearly everywhere
        found = worst_case(lambda x: (0.01 - np.sum((x - 2) ** 2), right), 6, rng=0)  # noqa: B023
        assert found.verdict == "fails" and found.point == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("size", [1e-3, 1, 30])
@pytest.mark.parametrize("power", [1, 2])
def test_rounding_does_not_refute_a_true_zero(size, power):
    """The best fit of rank 2 to a matrix of rank 2, against its tail and against 0."""
    rng, sides = np.random.default_rng(0), []
    for _ in range(200):
        A = size * rng.normal(size=(8, 2)) @ rng.normal(size=(2, 6))
        U, sigma, _ = np.linalg.svd(A)
        left = np.linalg.norm(A - U[:, :2] @ U[:, :2].T @ A) ** power
        sides += [(left, np.linalg.norm(sigma[2:]) ** power), (left, 0)]
    assert check(sides).verdict == check(sides, mean=True).verdict == "holds"
    assert "400 read 0 <= 0" in str(check(sides))
    assert check(sides, zero=0).verdict == "fails"


@pytest.mark.parametrize("sides", [(1e-8, 0), (2e-11, 1e-11), (0, -1e-8), (1e-3, 1e-30)])
def test_a_small_violation_is_still_one(sides):
    assert check([sides]).verdict == "fails"


@pytest.mark.parametrize("size", [5, 12, 300, 20_000])
def test_the_limit_for_a_mean_is_students(size):
    values = np.linspace(0, 1, size) ** 2
    exact = stats.t.interval(0.999, size - 1, values.mean(), stats.sem(values))[0]
    assert values.mean() - least_mean(values) == pytest.approx(values.mean() - exact, 1e-4)


def test_a_claim_about_a_mean_may_be_broken_by_single_trials():
    draws = np.random.default_rng(0).exponential(size=2000)
    true = check(((x, 1) for x in draws), mean=True)
    assert true.verdict == "holds" and true.worst == pytest.approx(draws.mean())
    assert check((x, 1) for x in draws).verdict == "fails"
    assert check(((x, 0.85) for x in draws), mean=True).verdict == "fails"
    assert check([(9, 1)] * 4, mean=True).verdict == "not checked"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_true_mean_is_rarely_refuted_although_the_values_are_skewed(sign):
    draws = sign * (np.random.default_rng(0).exponential(size=(4000, 40)) - 1)
    assert np.mean([least_mean(values) > 0 for values in draws]) <= 0.002
