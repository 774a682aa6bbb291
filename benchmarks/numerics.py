"""The library's speed. Each function yields rows: the work, its target, the measurement."""

import time
import tracemalloc
from functools import partial
from unittest import mock

import numpy as np
import scipy.linalg  # noqa: F401 (loaded now, so that its BLAS threads are capped too)

import nclib
from nclib.baselines.admm import Ball, Solver, tolerance
from nclib.baselines.nuclear_split import solve_cross
from nclib.experiments import paper_setting, sweep
from nclib.sampling import buy_cross, buy_entries
from tests.support.cvxpy_reference import min_nuclear_norm_cvxpy


def race(*calls, rounds, clock=time.process_time):
    """Each call's median seconds and last result; taking turns shares out any drift."""
    seconds, results = np.empty((rounds, len(calls))), [None] * len(calls)
    for turn, k in np.ndindex(seconds.shape):
        start = clock()
        results[k] = calls[k]()
        seconds[turn, k] = clock() - start
    return np.median(seconds, axis=0), results


def oracle(setting, seed=0):
    return nclib.Oracle(setting.matrix, setting.model, setting.budget, rng=seed)


def nna_problem(setting, seed=0):
    count, rng = int(setting.budget), np.random.default_rng(seed + 1)
    i, j, y = buy_entries(oracle(setting, seed), count, rng)
    values, mask = np.zeros(setting.matrix.shape), np.zeros(setting.matrix.shape, bool)
    values[i, j], mask[i, j] = y, True
    return values, mask, setting.model.sigma_e * np.sqrt(count)


def gap(fit, exact):
    return abs(fit.chosen["nuclear_norm"] / exact.chosen["nuclear_norm"] - 1)


def solver():
    ratios, gaps = [], []
    for seed in range(7):
        values, mask, radius = nna_problem(paper_setting("synthetic", "low", seed), seed)
        ours = partial(nclib.min_nuclear_norm, values, mask, radius)
        scs = partial(min_nuclear_norm_cvxpy, values, [(mask, radius)])
        (fast, slow), (fit, _) = race(ours, scs, rounds=3)
        ratios.append(slow / fast)
        gaps.append(gap(fit, scs(eps=1e-7)))
    yield (
        "`min_nuclear_norm`, 80 × 60, 15% observed",
        "50 times cvxpy with SCS on each problem, median 100; objective within 1e-4",
        f"{np.median(ratios):.0f} times ({min(ratios):.0f} to {max(ratios):.0f} over 7 "
        f"problems); within {max(gaps):.0e}",
    )


def nna():
    setting = paper_setting("jester", "low")
    solve = partial(nclib.min_nuclear_norm, *nna_problem(setting))
    svd = partial(np.linalg.svd, setting.matrix, full_matrices=False)
    (ours, whole, unit), (fit, *_) = race(
        solve, lambda: nclib.nuclear_all(oracle(setting), rng=1), svd, rounds=9
    )
    yield (
        "NNa on Jester",
        "at most 15 thin SVDs; objective within 1e-3",
        f"{ours / unit:.1f} SVDs ({ours:.2g} s); within {gap(fit, solve(tol=1e-4)):.0e}. "
        f"With the radius cross-validated, {whole / unit:.1f}",
    )
    for label, method in [("NNa", nclib.nuclear_all), ("Chen", nclib.chen)]:
        for noise in ("low", "high"):
            yield (
                f"{label} on MovieLens, {noise} noise, radius cross-validated",
                "at most 5 thin SVDs; objective within 1e-3, error within 1%",
                against_tight_solve(paper_setting("movielens", noise), method),
            )


def against_tight_solve(setting, method):
    A = setting.matrix
    (ours, unit), (fit, _) = race(
        lambda: method(oracle(setting), rng=1),
        lambda: np.linalg.svd(A, full_matrices=False),
        rounds=3,
    )
    # The same seeds buy the same entries.
    with mock.patch("nclib.baselines.nuclear.tolerance", return_value=5e-5):
        tight = method(oracle(setting), misfit=fit.chosen["misfit"], rng=1)
    error = abs(fit.squared_error(A) / tight.squared_error(A) - 1)
    gaps = f"{gap(fit, tight):.0e} and {error:.2%}"
    return f"{ours / unit:.1f} SVDs ({ours:.2g} s); within {gaps}"


def nns():
    setting = paper_setting("jester", "low")
    j, C, i, R = buy_cross(oracle(setting), 50, np.random.default_rng(1))
    misfits = np.array([setting.model.sigma_c, setting.model.sigma_e])
    values, kind = np.zeros((2, *setting.matrix.shape))
    values[:, j], kind[:, j] = C, 1
    values[i], kind[i] = R, 2
    masks, tol = [kind == 1, kind == 2], tolerance(values.shape)
    balls = [
        Ball(*np.nonzero(M), values[M], x * M.sum() ** 0.5) for M, x in zip(masks, misfits)
    ]
    (small, full), fits = race(
        lambda: solve_cross(j, C, i, R, misfits, tol),
        lambda: Solver(values.shape).solve(balls, tol),
        rounds=3,
    )
    yield (
        "NNs on Jester, d = 50",
        "solved in its exact reduced form",
        f"{full / small:.0f} times as fast as the full problem; within {gap(*fits):.0e} "
        "of it",
    )


def cross_validation():
    for name, d in [("jester", 40), ("movielens", 240)]:
        setting = paper_setting(name, "low")

        def fit(ridge, setting=setting, d=d):
            return nclib.noisy_cur(oracle(setting), d, ridge=ridge, rng=1)

        (tuned, given), _ = race(partial(fit, "cv"), partial(fit, 100.0), rounds=21)
        yield (
            f"`noisy_cur` with 200 λ on {setting.name.split(',')[0]}, d = {d}",
            "at most twice the time with one λ",
            f"{tuned / given:.2f} times ({1000 * tuned:.0f} ms)",
        )


def factors():
    def run(m):
        rng, model = np.random.default_rng(0), nclib.TwoCostModel(1, m / 5, 0.1, 0.5)
        A = rng.normal(size=(m, 10)), rng.normal(size=(10, 10_000))
        seller = nclib.Oracle(A, model, 100 * model.column_cost + 300 * 10_000, rng)
        return nclib.noisy_cur(seller, 100, rng=rng).squared_error(A)

    def peak(m):
        tracemalloc.start()
        run(m)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    (base, tall), _ = race(partial(run, 10**5), partial(run, 10**6), rounds=3)
    memory = peak(10**5)
    yield (
        "`noisy_cur` and its error on 100,000 × 10,000 as factors, d = 100, s = 300",
        "under 1 GB; ten times the rows, at most 12 times the time and memory",
        f"{memory / 1e9:.2f} GB of arrays, {base:.1f} s; {tall / base:.1f} times the time, "
        f"{peak(10**6) / memory:.1f} times the memory",
    )


def bayes_and_plan():
    setting = paper_setting("movielens", "low")
    problem = setting.matrix.shape, setting.singular_values, setting.model, setting.budget
    (fit, plan), _ = race(
        lambda: nclib.bayes_cross(oracle(setting), 300, rng=1),
        lambda: nclib.plan(*problem),
        rounds=5,
    )
    yield "`bayes_cross` on MovieLens, d = 300", "under 10 s", f"{fit:.1f} s"
    yield "`plan` for MovieLens", "under 1 s", f"{plan:.2f} s"


def workers():
    setting = paper_setting("jester", "low")

    def run(jobs):
        # Methods defined here are never cached, so both sides do all the work.
        methods = {
            "ours": lambda oracle, d, rng: nclib.noisy_cur(oracle, d, rng=rng),
            "NNa": lambda oracle, rng: nclib.nuclear_all(oracle, rng=rng),
        }
        return sweep(setting, methods, d=range(22, 52, 3), trials=20, jobs=jobs)["error"]

    (one, two), (alone, shared) = race(
        partial(run, 1), partial(run, 2), rounds=5, clock=time.perf_counter
    )
    yield (
        "A sweep of 220 runs on Jester, on 2 workers",
        "1.7 times one worker; the same numbers",
        f"{one / two:.2f} times; {'identical' if alone.equals(shared) else 'DIFFERENT'}",
    )
