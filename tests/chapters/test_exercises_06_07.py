"""The answers to the pencil exercises of chapters 6 and 7, by brute force.

A mean squared error depends on the noise only through its mean and variance. So most of the
noise here takes two values, and the means are exact sums over its signs.
"""

from itertools import product

import numpy as np
import pytest

from tests.support.chapters import functions

six, seven = functions("06"), functions("07")
PRINTED, REPAIRED = +1, -1
ONE = np.ones((1, 1))


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def signs(count):
    return np.array(list(product([-1, 1], repeat=count)))


def ridge_fit(W, Y, ridge):
    """Least squares, with the penalty as further rows."""
    d = W.shape[1]
    design = np.vstack([W, np.sqrt(ridge) * np.eye(d)])
    return np.linalg.lstsq(design, np.vstack([Y, np.zeros((d, Y.shape[1]))]))[0]


def mean_excess(C, W, b, readings, ridge):
    misses = C @ (ridge_fit(W, readings.T, ridge) - b[:, None])
    return np.mean(np.sum(misses**2, axis=0))


@pytest.mark.parametrize("eps", [0.1, 0.3, 0.9])
def test_where_numbers_break_the_printed_lemma(eps):
    def ratio(ridge):
        S = ONE * np.sqrt(1 - eps)
        left, right, _ = six.resolvent_lemma(ONE, S, ONE[0], ridge, eps, PRINTED)
        return left / right

    edge = np.sqrt(1 - eps**2)
    assert ratio(0.99 * edge) > 1 > ratio(1.01 * edge)
    assert ratio(1e-12) == pytest.approx((1 + eps) / (1 - eps))


def test_the_price_of_the_repair():
    ridges = np.geomspace(1e-9, 1e3)
    repaired, printed = (six.constant_K(ONE, ridges, 0.02, x) for x in (REPAIRED, PRINTED))
    assert np.max(repaired / printed) == pytest.approx(1.083, abs=5e-4)


def test_bias_against_variance():
    C, a, b = np.ones((2, 1)), np.array([3, 1]), np.array([2])
    readings = a + 2 * signs(2)
    for ridge, bias, variance in (0, 0, 4), (1, 8 / 9, 16 / 9), (6, 9 / 2, 1 / 4):
        assert mean_excess(C, C, b, a[None], ridge) == pytest.approx(bias)
        assert mean_excess(C, C, b, readings, ridge) == pytest.approx(bias + variance)
    assert min(np.arange(60) / 10, key=lambda x: mean_excess(C, C, b, readings, x)) == 1


@pytest.mark.parametrize("s", [1, 2, 4])
def test_a_perfect_embedding_leaves_a_sketching_error(s):
    C, a, sides = np.ones((3, 1)), np.array([1, 2, 6]), []
    for rows in product(range(3), repeat=s):
        S = np.eye(3)[:, rows] * np.sqrt(3 / s)
        sides.append(six.proximal_theorem(C, S, a, 0 * a, np.zeros(1), 0, 0, REPAIRED))
    assert np.mean(sides, axis=0) == pytest.approx([14 / s, 56, 1])


def test_some_ridge_always_helps_but_none_helps_every_target(rng):
    for _ in range(30):
        C, S = rng.normal(size=(7, 3)) * [0.1, 1, 10], rng.normal(size=(7, 5))
        W, b, sigma = S.T @ C, rng.normal(size=3), rng.lognormal()
        ridge = 2 * sigma**2 / (b @ b)
        for target, helps in (b, True), (1e5 * b, False):
            case = C, W, target, W @ target + sigma * signs(5)
            assert (mean_excess(*case, ridge) < mean_excess(*case, 0)) == helps


def test_the_ideal_fit_by_hand():
    A, noisy = np.array([[2, 2], [0, 0]]), np.array([[2], [1]])

    def objective(columns, X):
        return np.sum((A - columns @ X) ** 2) + np.sum(X**2)

    best = ridge_fit(noisy, A, 1)
    assert np.sum((A - noisy @ best) ** 2) == pytest.approx(16 / 9)
    assert objective(noisy, best) == pytest.approx(8 / 3)
    assert objective(noisy, np.linalg.pinv(A[:, :1]) @ A) == pytest.approx(4)
    C = A[:, [0, 0, 0]]
    X0, noises = np.linalg.pinv(C) @ A, 5 * signs(6).reshape(-1, 2, 3)
    mean = np.mean([objective(C + noise, X0) for noise in noises])
    assert mean == pytest.approx((4 * 5**2 + 2) / 3)


@pytest.mark.parametrize(
    "p, residual, noise",
    [((0.5, 0.5), 1.8, 2), ((0.9, 0.1), 1, 2), ((0.7, 0.3), 1.29, 1.62)],
)
def test_what_three_ways_of_drawing_are_charged(p, residual, noise):
    u, p = np.sqrt([0.9, 0.1]), np.array(p)
    sketches = np.diag(1 / p)  # the diagonal of S S^T, for each row that may be drawn

    def second_moment(column):
        return p @ (sketches @ (u * column)) ** 2

    assert max(map(second_moment, np.eye(2))) == pytest.approx(residual, abs=0.005)
    assert np.mean([*map(second_moment, signs(2))]) == pytest.approx(noise, abs=0.005)


def test_the_ridge_objective_obeys_pythagoras(rng):
    A, ratios = rng.normal(size=(6, 3)), []
    for ridge in np.geomspace(1e-3, 1e2, 200):
        C, w = rng.normal(size=(6, 2)), rng.uniform(0.3, 1.5, (6, 1))
        Y = A + rng.normal(size=A.shape)
        ideal, fit = ridge_fit(C, A, ridge), ridge_fit(w**0.5 * C, w**0.5 * Y, ridge)
        least, reached = (
            np.sum((A - C @ X) ** 2) + ridge * np.sum(X**2) for X in (ideal, fit)
        )
        U, R = np.linalg.qr(C)[0], A - C @ ideal
        D = U.T @ ((w - 1) * R + w * (Y - A))
        low = min(1, np.linalg.eigvalsh(U.T @ (w * U))[0])
        ratios.append((reached - least) / np.sum((D / low) ** 2))
    assert 0.9 < max(ratios) <= 1


@pytest.mark.parametrize("sigma_e, ridge", [(0, 0), (0, 100), (1000, 0)])
def test_the_sharpened_bound_on_the_mean(sigma_e, ridge):
    A, rng = np.outer(np.arange(300) % 2, np.ones(4)), np.random.default_rng(0)
    sigma_c, eps, delta = 1.35, 0.2, 0.12
    d = seven.least_columns(A, sigma_c, eps, delta)
    s = seven.least_rows(d, eps, delta)
    runs = [seven.counted_run(A, rng, d, s, sigma_c, sigma_e) for _ in range(5)]
    error = np.mean([np.sum((A - seven.counted_fit(run, ridge)) ** 2) for run in runs])
    rho = eps / 4 * (1 + ridge / ((1 + delta) ** 2 * len(A) * sigma_c**2))
    tau = d / ((1 - eps) ** 2 * s)
    bound = (1 + 2 * tau) * rho * np.sum(A**2) + tau * A.size * sigma_e**2
    assert 0.2 * bound < error < bound
