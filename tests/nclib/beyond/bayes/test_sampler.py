"""The Gibbs sampler: its parts against closed forms, the whole on draws from its prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import nclib
from nclib import Measurements, Oracle, TwoCostModel, complete
from nclib.beyond.bayes import factors, priors, warmup
from nclib.beyond.bayes.calibration import first_look
from nclib.beyond.bayes.cells import Cells
from nclib.beyond.bayes.drift import smooth
from nclib.beyond.bayes.factors import Side, gaussians, regress, with_ones
from nclib.beyond.bayes.sampler import Chain, rescale
from nclib.datasets import fill_missing


def side_from_prior(lines, K, rng, first=priors.FACTOR):
    """A chain of vectors, drawn without any of the sampler's code."""
    chances = np.r_[len(priors.LIKENESS) - 1, np.ones(len(priors.LIKENESS) - 1)]
    rho = rng.choice(priors.LIKENESS, p=chances / chances.sum())
    prior = np.diag([first] + [priors.FACTOR] * (K - 1))
    cov = stats.invwishart(K + priors.FREEDOM, prior).rvs(1, rng)
    root = np.linalg.cholesky(np.atleast_2d(cov))
    centre = root @ rng.normal(size=K) / priors.MEAN_WEIGHT**0.5
    along = np.linalg.cholesky(rho ** np.abs(np.subtract.outer(lines, lines)))
    X = centre + along @ rng.normal(size=(len(lines), K)) @ root.T
    side = Side(X, lines, np.ones(len(lines)))
    side.effect = first
    side.centre, side.tightness, side.likeness = centre, np.linalg.inv(root @ root.T), rho
    side.mean = 0 * X
    return side


def chain_from_prior(rng, rows=(0, 1, 2, 4, 5, 8), columns=(0, 1, 3, 4), K=2, noise=0.1):
    """A chain at the truth, which is an exact draw from the posterior of its readings."""
    rows, columns = np.array(rows), np.array(columns)
    U, V = (
        side_from_prior(rows, K, rng),
        side_from_prior(columns, K + 1, rng, priors.EFFECT),
    )
    size = rng.lognormal(priors.SIZE[0], priors.SIZE[1] ** 0.5)
    levels = [rng.lognormal(0, priors.LEVELS**0.5, len(x)) for x in (rows, columns)]
    Y = rng.normal(with_ones(U.X) @ V.X.T, np.sqrt(size * np.outer(*levels) + noise**2))
    i, j = np.nonzero(np.add.outer(range(len(rows)), range(len(columns))) % 4)
    measured = Measurements((10, 6), TwoCostModel(1, 1, noise, 1))
    measured.add_entries(rows[i], columns[j], Y[i, j])
    cells = Cells(measured)
    cells.value = cells.centre + cells.scale * cells.value  # the prior's own units
    cells.noise = np.array([noise**2, 1])
    return Chain(cells, rng, U, V, size, levels, first_look(cells), np.zeros(len(i), bool))


def summaries(chain):
    squares = (chain.y - chain.fit()) ** 2 / (chain.noise + chain.misfit())
    found = [np.log(chain.size), np.log(squares.mean())]
    for side, levels in zip((chain.U, chain.V), chain.levels):
        gap = side.X[1] - side.centre
        found += [side.likeness, np.linalg.slogdet(side.tightness)[1]]
        found += [np.log(gap @ side.tightness @ gap), np.mean(np.log(levels) ** 2)]
        found += [np.log(side.centre @ side.tightness @ side.centre)]
    return np.array(found)


def drift_from_the_prior(runs):
    """How far sweeps move each summary's mean, in standard errors. They should not."""
    rng, changes = np.random.default_rng(0), []
    for _ in range(runs):
        chain = chain_from_prior(rng)
        before = summaries(chain)
        for _ in range(6):
            chain.sweep()
        changes.append(summaries(chain) - before)
    assert (np.std(changes, axis=0) > 0).all()
    return np.abs(np.mean(changes, axis=0) / stats.sem(changes))


def test_sweeps_leave_the_joint_distribution_as_it_is():
    assert drift_from_the_prior(600).max() < 3.5


def test_which_a_slip_in_one_conditional_would_not(monkeypatch):
    monkeypatch.setattr(factors, "FREEDOM", priors.FREEDOM + 1)
    assert drift_from_the_prior(300).max() > 3.5


def test_the_truth_ranks_evenly_among_the_draws():
    """Simulation-based calibration of the whole fit, from its own start."""
    rng, cells, rows = np.random.default_rng(0), [], []
    for _ in range(30):
        U, V = (
            side_from_prior(np.arange(30), 2, rng),
            side_from_prior(np.arange(20), 3, rng),
        )
        A = with_ones(U.X) @ V.X.T
        A = rng.normal(A / A.std(), np.sqrt(rng.lognormal(priors.SIZE[0], 2)))
        oracle = Oracle(A, TwoCostModel(1, 1, 0.05, 0.2), 1000, rng)
        oracle.columns(rng.permutation(20)[:8])
        oracle.entries(*np.divmod(rng.permutation(600)[:180], 20))
        draws = complete(oracle.measurements, rng=rng).draws(79, rng=rng)
        cells.append(np.sum(draws < A, axis=0))
        rows.append(np.sum(draws.mean(axis=2) < A.mean(axis=1), axis=0))
    for ranks, tolerance in (cells, 0.015), (rows, 0.04):
        assert_allclose(
            np.bincount(np.ravel(ranks) // 8) / np.size(ranks), 0.1, 0, tolerance
        )


def test_many_small_gaussians_at_once():
    rng = np.random.default_rng(0)
    F, h = rng.normal(size=(7, 4)), rng.normal(size=4)
    P, count = F.T @ F, 40_000
    means, jolts = gaussians(np.dstack([P] * count), np.column_stack([h] * count), rng)
    assert_allclose(means[:, 0], np.linalg.solve(P, h))
    assert_allclose(P @ np.cov(jolts), np.eye(4), atol=0.05)


@pytest.mark.parametrize("shape", [(14, 12), (700, 400)])
def test_a_line_is_regressed_on_its_raw_readings(shape):
    """With repeats of both kinds; the larger matrix has several tiles."""
    (m, n), rng = shape, np.random.default_rng(0)
    oracle = Oracle(rng.normal(size=shape), TwoCostModel(1, 1, 0.3, 0.6), 1e6, rng)
    oracle.columns([0, 3, 3]), oracle.rows([1, 2])
    oracle.entries(rng.integers(m, size=3 * m), rng.integers(n, size=3 * m))
    cells, frame = Cells(oracle.measurements), oracle.measurements.to_frame()
    chain = warmup.start(cells, rng)
    warmup.widen(chain, 2)
    chain.sweep()
    U, V = chain.U, chain.V
    regress(cells, U, V, chain.tiles(1 / chain.noise), 0, rng)
    for row in range(12):
        mine = frame[frame["row"] == row]
        w = (cells.scale / np.where(mine["kind"] == "entry", 0.3, 0.6)) ** 2
        y = (mine["value"] - cells.centre) / cells.scale - V.X[mine["column"], 0]
        F = V.X[mine["column"], 1:]
        pull = U.tightness @ U.centre + F.T @ (w * y)
        assert_allclose(U.mean[row], np.linalg.solve(U.tightness + F.T * w @ F, pull))


@pytest.mark.parametrize("length", [1, 2, 7, 12])
def test_a_drift_agrees_with_its_dense_gaussian(length):
    rng, lags = np.random.default_rng(0), np.subtract.outer(range(length), range(length))
    w, y = rng.exponential(size=(length, 1)), rng.normal(size=(length, 1))
    prior = 0.8 ** np.abs(lags)
    cov = np.linalg.inv(np.linalg.inv(2 * prior) + np.diag(w[:, 0]))
    mean, evidence = smooth(0.8, 2.0, w, w * y, 0 * y)
    assert_allclose(mean, cov @ (w * y))
    root = smooth(0.8, 2.0, w + 0 * prior, 0 * prior, np.eye(length))[0]
    assert_allclose(root @ root.T, cov, atol=1e-12)
    exact = [
        stats.multivariate_normal(cov=size * prior + np.diag(1 / w[:, 0])).logpdf(y[:, 0])
        for size in (2, 5)
    ]
    assert_allclose(evidence - smooth(0.8, 5.0, w, w * y, 0 * y)[1], exact[0] - exact[1])


def test_a_variance_is_drawn_from_its_posterior():
    rng, chains = np.random.default_rng(0), 4000
    squares, noise = np.array([0.1, 3.0, 0.7]), np.array([0.5, 0.2, 1.0])
    index, now = np.repeat(np.arange(chains), 3), np.ones(chains)
    for _ in range(40):
        given = now[index], np.tile(noise, chains), np.tile(squares, chains)
        now = now * rescale(now, (-1, 4), index, *given, True, rng)
    grid = np.linspace(-10, 8, 2000)
    totals = np.exp(grid)[:, None] + noise
    odds = np.exp(-(np.sum(np.log(totals) + squares / totals, 1) + (grid + 1) ** 2 / 4) / 2)
    cdf = np.cumsum(odds) / odds.sum()
    assert stats.kstest(np.log(now), lambda x: np.interp(x, grid, cdf)).statistic < 0.03


def low_rank(m, n, rank, rng):
    return rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n)) / rank**0.5


def test_the_number_of_factors_is_learned_and_its_limit_is_named(monkeypatch):
    A, model = low_rank(110, 90, 22, np.random.default_rng(0)), TwoCostModel(1, 1, 0.05, 1)
    fit = nclib.bayes_entries(Oracle(A, model, 0.8 * A.size, rng=1), rng=2)
    assert fit.chosen["factors"] == 22 and fit.squared_error(A) < 0.003 * A.size
    for module in warmup, nclib.beyond.bayes.fit:
        monkeypatch.setattr(module, "MAX_WIDTH", 6)
    with pytest.warns(nclib.ConvergenceWarning, match="limit of 6 factors"):
        nclib.bayes_entries(Oracle(A, model, A.size, rng=1), rng=2)


@pytest.mark.parametrize("m, n, rank, d", [(1000, 500, 2, 8), (400, 1200, 10, 30)])
def test_the_arms_of_a_long_cross_agree(m, n, rank, d):
    A = low_rank(m, n, rank, np.random.default_rng(0))
    oracle = Oracle(A, TwoCostModel(1, 1, 0.05, 0.05), d * n + d, rng=1)
    assert nclib.bayes_cross(oracle, d, rng=2).squared_error(A) < 0.005 * A.size


def test_a_very_large_purchase_is_fitted_as_well_from_a_sample(monkeypatch):
    A = low_rank(500, 300, 3, np.random.default_rng(0))
    oracle = Oracle(A, TwoCostModel(1, 1, 0.1, 0.3), 20 * 300 + 30, rng=1)
    whole = nclib.bayes_cross(oracle, 30, rng=2).squared_error(A)
    monkeypatch.setattr(nclib.beyond.bayes.cells, "SAMPLE", 6000)
    monkeypatch.setattr(nclib.beyond.bayes.posterior, "LARGE", 10_000)
    monkeypatch.setattr(nclib.beyond.bayes.posterior, "WORK", 100_000)
    fit = complete(oracle.measurements, rng=3)
    assert fit.squared_error(A) < 1.2 * whole
    assert 0.8 < np.mean(np.abs(fit.to_dense() - A) < 1.645 * fit.std()) < 0.95


def test_smooth_lines_are_noticed_and_shuffled_ones_are_not():
    rng, (x, y) = np.random.default_rng(0), np.ogrid[0:3:50j, 0:3:40j]
    A, order = np.sin(2 * x) * np.cos(y) + x * y / 3, rng.permutation(50)
    oracles = (Oracle(B, TwoCostModel(1, 1, 0.02, 1), 160, rng) for B in (A, A[order]))
    ordered, shuffled = (nclib.bayes_entries(oracle, rng=rng) for oracle in oracles)
    assert ordered.chosen["row_likeness"] > 0.9 > 0.5 > shuffled.chosen["row_likeness"]
    assert shuffled.chosen["column_likeness"] > 0.9
    assert ordered.squared_error(A) < shuffled.squared_error(A[order]) / 5


def test_a_smooth_ridge_is_filled_nearly_as_well_as_by_interpolation():
    x, y = np.ogrid[0:1:120j, 0:1:30j]
    A = np.exp(-(((x - y) / 0.03) ** 2)) + x * y
    seen, rows = np.random.default_rng(0).random(A.shape) < 0.4, np.arange(120)
    lines = np.transpose([np.interp(rows, rows[k], a[k]) for a, k in zip(A.T, seen.T)])
    filled = fill_missing(np.where(seen, A, np.nan))
    assert np.sum((filled - A) ** 2) < 2 * np.sum((lines - A) ** 2)
