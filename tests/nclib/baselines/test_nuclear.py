"""The fast nuclear-norm solver, against cvxpy and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import nclib
from nclib.baselines.admm import Ball, Solver, tolerance
from nclib.baselines.nuclear_split import _guess, _rotate, solve_cross
from nclib.baselines.shrinkage import leading, shrink
from tests.support.cvxpy_reference import min_nuclear_norm_cvxpy


def noisy(shape, rank, rng, mean=0.0):
    A = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    return mean + A + 0.1 * rng.normal(size=shape)


def nuclear(Z):
    return np.linalg.norm(Z, "nuc")


@pytest.mark.parametrize("shape", [(24, 10), (10, 24), (16, 16)])
@pytest.mark.parametrize(
    "kind", ["plain", "rank-deficient", "empty row", "empty column", "mean"]
)
@pytest.mark.parametrize("misfit", [0, 0.1, 0.5])
def test_the_objective_is_within_1e_4_of_cvxpy(shape, kind, misfit):
    rng = np.random.default_rng(0)
    values, mask = noisy(shape, 3, rng, 5 * (kind == "mean")), rng.random(shape) < 0.5
    if kind == "rank-deficient":
        values = np.outer(values[:, 0], values[0])
    mask[2] &= kind != "empty row"
    mask[:, 2] &= kind != "empty column"
    radius = misfit * np.sqrt(mask.sum())
    fit = nclib.min_nuclear_norm(np.where(mask, values, np.nan), mask, radius)
    Z, exact = fit.to_dense(), min_nuclear_norm_cvxpy(values, [(mask, radius)], eps=1e-7)
    assert nuclear(Z) == pytest.approx(exact.chosen["nuclear_norm"], rel=1e-4)
    assert nuclear(Z) == pytest.approx(fit.chosen["nuclear_norm"], rel=1e-5)
    assert np.linalg.norm((Z - values)[mask]) <= radius + 3e-4 * np.linalg.norm(
        values[mask]
    )


@pytest.mark.parametrize(
    "shape, s, d",
    [((24, 14), 3, 4), ((12, 25), 5, 3), ((9, 8), 6, 7), ((9, 8), 2, 8), ((6, 9), 6, 2)],
)
def test_the_reduced_cross_problem_has_the_full_problems_minimum(shape, s, d):
    rng = np.random.default_rng(1)
    values = noisy(shape, 2, rng, mean=1)
    i, j = rng.permutation(shape[0])[:s], rng.permutation(shape[1])[:d]
    rows, columns = np.zeros((2, *shape), bool)
    rows[i], columns[:, j] = True, True
    balls = [(columns & ~rows, 0.3), (rows, 0.1)]
    balls = [(mask, misfit * np.sqrt(mask.sum())) for mask, misfit in balls if mask.any()]
    Z = solve_cross(
        j, values[:, j], i, values[i], np.array([0.3, 0.1]), tolerance(shape)
    ).to_dense()
    exact = min_nuclear_norm_cvxpy(values, balls, eps=1e-7)
    assert nuclear(Z) == pytest.approx(exact.chosen["nuclear_norm"], rel=1e-4)
    for mask, radius in balls:
        assert np.linalg.norm((Z - values)[mask]) <= 1.01 * radius


def test_with_everything_seen_it_is_singular_value_thresholding():
    values = noisy((15, 9), 3, np.random.default_rng(2))
    U, sigma, Vt = np.linalg.svd(values, full_matrices=False)
    tau = brentq(lambda t: np.linalg.norm(np.minimum(sigma, t)) - 2, 0, sigma[0])
    fit = nclib.min_nuclear_norm(values, np.ones((15, 9), bool), 2, tol=1e-8)
    assert_allclose(fit.to_dense(), (U * np.maximum(sigma - tau, 0)) @ Vt, atol=1e-6)


@pytest.mark.parametrize("seen, radius", [(False, 0), (True, 100)])
def test_zero_is_the_answer_when_it_is_feasible(seen, radius):
    fit = nclib.min_nuclear_norm(np.ones((4, 5)), np.full((4, 5), seen), radius)
    assert fit.shape == (4, 5) and not fit.to_dense().any()


def test_stopping_short_warns():
    rng = np.random.default_rng(0)
    with pytest.warns(nclib.ConvergenceWarning, match="after 3 iterations"):
        nclib.min_nuclear_norm(
            noisy((20, 10), 2, rng), rng.random((20, 10)) < 0.5, 0.1, max_iter=3
        )


def test_cross_validation_is_near_the_best_radius_in_hindsight():
    A, model = (
        noisy((40, 30), 2, np.random.default_rng(0)),
        nclib.TwoCostModel(1, 1, 0.5, 1),
    )

    def error(misfit):
        fit = nclib.nuclear_all(nclib.Oracle(A, model, 600, rng=0), misfit=misfit, rng=1)
        return fit.squared_error(A)

    assert error("cv") < 1.1 * min(map(error, np.geomspace(0.05, 1.5, 10)))


def test_chen_beats_uniform_sampling_on_a_coherent_matrix():
    weight = 1 / np.arange(1, 61)
    A = weight[:, None] * noisy((60, 60), 2, np.random.default_rng(0)) * weight

    def error(method):
        model = nclib.TwoCostModel(1, 1, 0, 0)
        fits = [method(nclib.Oracle(A, model, 1200), misfit=1e-4, rng=k) for k in range(6)]
        return np.mean([fit.squared_error(A) for fit in fits])

    assert error(nclib.chen) < 0.5 * error(nclib.nuclear_all)


def tight(values, mask, radius):
    """Plain ADMM with a full SVD at every step, sharing no code with the library."""
    Z, dual = np.zeros((2, *values.shape))
    tau = np.abs(values[mask]).mean()
    for _ in range(1500):
        X = Z + dual
        misfit = (X - values)[mask]
        X[mask] = values[mask] + misfit * min(1, radius / np.linalg.norm(misfit))
        U, sigma, Vt = np.linalg.svd(X - dual, full_matrices=False)
        Z = (U * np.maximum(sigma - tau, 0)) @ Vt
        dual += Z - X
    return Z


@pytest.mark.parametrize("kind", ["plain", "huge mean", "tiny", "exact", "blocks", "spike"])
def test_following_a_few_directions_finds_the_same_minimum(kind):
    rng = np.random.default_rng(3)
    values = noisy((50, 40), 2, rng, mean=300 * (kind == "huge mean"))
    mask = rng.random(values.shape) < 0.5
    if kind == "exact":
        values = np.outer(values[:, 0], values[0])
    if kind == "blocks":  # a weak block that no step on the strong one can reach
        mask[:30, 25:] = mask[30:, :25] = False
        values[30:] *= 0.2
    if kind == "spike":
        mask[7], mask[:, 9], mask[7, 9] = False, False, True
        values[7, 9] = 3
    unit = 1e-30 if kind == "tiny" else 1
    radius = 0.15 * np.sqrt(mask.sum())
    fit = nclib.min_nuclear_norm(unit * values, mask, unit * radius)
    assert fit.left.shape[1] < 15  # low enough for the partial decomposition
    Z = fit.to_dense() / unit
    assert nuclear(Z) == pytest.approx(nuclear(tight(values, mask, radius)), rel=1e-4)
    assert np.linalg.norm((Z - values)[mask]) <= 1.01 * radius


def test_repeated_shrinking_settles_on_the_exact_answer():
    rng = np.random.default_rng(0)
    V = noisy((90, 70), 12, rng)
    U, sigma, Vt = np.linalg.svd(V, full_matrices=False)
    guess = np.linalg.qr(rng.normal(size=(70, 3)))[0]  # too few: it must grow
    for _ in range(8):
        (left, right), _, guess = shrink(V, 5.0, guess)
    assert 12 < guess.shape[1] < 25
    assert_allclose(left @ right, (U * np.maximum(sigma - 5, 0)) @ Vt, atol=1e-6)


def test_a_direction_that_the_guess_misses_is_noticed():
    values = np.diag(np.r_[9.0, 8.0, np.linspace(0.1, 0.2, 38)])
    ball = Ball(*np.indices(values.shape).reshape(2, -1), values.ravel(), 9.0)
    solver = Solver(values.shape)
    solver.start_near(values, 0 * values, 1.0)
    solver.guess = np.eye(40)[:, [0, 2, 3, 4, 5, 6]]  # exactly orthogonal to the second
    right = nclib.min_nuclear_norm(values, np.ones((40, 40)), 9.0).to_dense()
    assert right[1, 1] > 1
    assert_allclose(solver.solve([ball], 1e-5).to_dense(), right, atol=1e-2)


@pytest.mark.parametrize("radii", [(0, 0), (2, 1)])
def test_the_guess_at_a_cross_is_optimal_when_the_corner_is_small(radii):
    rng = np.random.default_rng(0)
    beside = _rotate(5 * np.eye(3) + rng.normal(size=(3, 3)))[1].T
    below = _rotate(5 * np.eye(4) + 1)[1]
    Z, subgradient, _ = _guess(0.3 * rng.normal(size=(3, 4)), beside, below, radii)
    assert np.linalg.norm(subgradient, 2) == pytest.approx(1)
    assert np.vdot(subgradient, Z) == pytest.approx(nuclear(Z))
    misfits = np.linalg.norm(Z[3:, :4] - below), np.linalg.norm(Z[:3, 4:] - beside)
    assert_allclose(misfits, radii, atol=1e-12)


def test_with_everything_seen_and_no_misfit_the_data_are_the_answer():
    values = noisy((9, 15), 3, np.random.default_rng(2))
    fit = nclib.min_nuclear_norm(values, np.ones((9, 15), bool), 0)
    assert_allclose(fit.to_dense(), values)
    assert fit.chosen["nuclear_norm"] == pytest.approx(nuclear(values))


@pytest.mark.parametrize("shape", [(30, 8), (8, 30)])
@pytest.mark.parametrize("mean", [0, 1e3, 1e9])
def test_a_baseline_does_not_drown_the_small_singular_values(shape, mean):
    M = noisy(shape, 3, np.random.default_rng(0), mean)
    U, sigma, Vt = leading(M)
    assert_allclose(sigma, np.linalg.svd(M, compute_uv=False), rtol=1e-4)
    assert_allclose(U * sigma @ Vt, M, atol=1e-4)
    assert_allclose([U.T @ U, Vt @ Vt.T], [np.eye(8)] * 2, atol=1e-4)
