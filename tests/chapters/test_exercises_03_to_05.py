"""The pencil solutions of chapters 3 to 5, by direct computation or by simulation."""

import numpy as np
import pytest
from scipy import linalg, stats

from tests.support.chapters import functions

three, four, five = map(functions, ["03", "04", "05"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_a_large_delta_asks_for_one_column_which_never_embeds():
    assert three.columns_for(2, 1, 0.9, 0.9) == 1
    for counts in ([1, 0], [0, 1]):
        assert three.column_embedding(np.eye(2, 1), counts, 2, 0.9, 0.9)[0] == 1


def test_four_rows():
    C = np.array([[2, 2, 2, 0], [2, 2, 2, 1]]).T
    p = three.shrunk_leverage(C)
    assert three.leverage(C) == pytest.approx([1 / 3, 1 / 3, 1 / 3, 1])
    assert 24 * p == pytest.approx([5, 5, 5, 9])
    for drawn, expected in [([0, 1, 2, 3], [2 / 3, 6 / 5]), ([0, 0, 1, 2], [0, 8 / 5])]:
        W = three.sketch(p, np.array(drawn)).T @ C
        assert linalg.eigvalsh(W.T @ W, C.T @ C) == pytest.approx(expected, abs=1e-9)


def sketched_over_best(C, a, S):
    x = linalg.lstsq(S.T @ C, S.T @ a)[0]
    return np.sum((C @ x - a) ** 2) / linalg.lstsq(C, a)[1]


def test_an_embedding_of_the_columns_and_the_target_nearly_solves_least_squares(rng):
    for both in rng.standard_normal((100, 8, 3)):
        p, drawn = np.full(8, 1 / 8), rng.integers(8, size=100)
        eps = three.row_embedding(both, p, np.bincount(drawn, minlength=8), 0.5, 0.1)[0]
        ratio = sketched_over_best(both[:, :2], both[:, 2], three.sketch(p, drawn))
        assert 1 <= ratio <= (1 + eps) / (1 - eps)


def test_an_embedding_of_the_columns_alone_does_not():
    C, S = np.ones((2, 1)), np.sqrt(2) * np.eye(2, 1)
    assert linalg.norm(S.T @ C) == pytest.approx(linalg.norm(C))
    assert sketched_over_best(C, np.array([1, -1]), S) == pytest.approx(2)


@pytest.mark.parametrize("d", [5, 20, 100])
@pytest.mark.parametrize("tilt", [0, 1])
def test_too_few_draws_usually_miss_a_row(rng, d, tilt):
    p = 1 + tilt * np.arange(d) / d
    p, s = p / p.sum(), int((d - 1) * np.log(d / 2))
    missed = np.sum(rng.multinomial(s, p, 4000) == 0, axis=1)
    assert missed.mean() == pytest.approx(np.sum((1 - p) ** s), rel=0.05)
    assert missed.var() <= missed.mean() and np.mean(missed == 0) < 1 / 2


def test_the_same_noise_two_ways():
    A = np.array([[2, 6], [0, 0]])
    assert four.loss(A, np.array([[3], [0]])) == pytest.approx(0)
    losses = [four.loss(column, np.array([[2], [1]])) for column in A.T]
    assert losses == pytest.approx([0.8, 7.2])


def test_every_direction_loses_the_same(rng):
    U, V = (linalg.orth(rng.standard_normal((size, 2))) for size in (30, 4))
    C = U * [100, 1] @ V.T
    A = np.tile(C, 3)  # so n / d is 3
    assert np.sum((linalg.pinv(C) @ A) ** 2) == pytest.approx(2 * 3)
    assert np.sum(A**2) / linalg.svdvals(C)[1] ** 2 == pytest.approx(2 * 3 * 10001 / 2)
    noisy = C + 1e-3 * rng.standard_normal((500, 30, 4))
    for u in U.T:
        lost = np.mean([four.loss(np.outer(u, u @ A), columns) for columns in noisy])
        assert lost == pytest.approx((30 - 4) * 1e-6 * 3, rel=0.05)


@pytest.mark.parametrize("sigma_c", [0.01, 0.3, 3])
@pytest.mark.parametrize("m, d, r", [(40, 1, 1), (40, 20, 1), (8, 6, 3)])
def test_the_bound_on_the_mean_loss(rng, m, d, r, sigma_c):
    basis = rng.standard_normal((m, r))
    A, C = basis @ rng.standard_normal((r, 5)), basis @ rng.standard_normal((r, d))
    losses = [four.loss(A, C + E_c) for E_c in rng.normal(0, sigma_c, (1000, m, d))]
    bound = (m - d + r) * sigma_c**2 * np.sum((linalg.pinv(C) @ A) ** 2)
    assert np.mean(losses) <= bound + 3 * stats.sem(losses)


@pytest.mark.parametrize(
    "noise, squares",
    [([[0, 0], [0, 0]], [8, 0]), ([[1, 0], [0, 1]], [9, 1]), ([[1, 1], [0, 0]], [10, 0])],
)
def test_lifting_a_zero(noise, squares):
    assert linalg.svdvals([[2, 2], *noise]) ** 2 == pytest.approx(squares)


@pytest.mark.parametrize("d, floor", [(16, 1.5), (49, 0)])
def test_the_floor_that_limits_the_ridge(d, floor):
    C = np.eye(104, d) * (np.arange(d) < 4)
    assert five.smallest_singular_value(C, C, 0.5, 0.3, True)[0] == pytest.approx(floor)


def test_the_mean_is_not_the_minimum(rng):
    noise = rng.standard_normal((4000, 10, 2))
    overlap = np.abs(np.sum(noise[..., 0] * noise[..., 1], axis=1))
    least = np.linalg.svdvals(noise)[:, -1] ** 2
    assert np.all(least <= np.sum(noise**2, axis=(1, 2)) / 2 - overlap + 1e-9)
    assert least.mean() < 10 - 2


def test_the_inverse_of_the_gram_matrix_holds_the_distances(rng):
    G = rng.standard_normal((7, 4))
    squares = [linalg.lstsq(np.delete(G, j, 1), G[:, j])[1] for j in range(4)]
    assert 1 / np.diag(linalg.inv(G.T @ G)) == pytest.approx(squares)


def test_the_floor_for_many_columns(rng):
    k, d, delta = 76, 60, 0.1
    singular = np.linalg.svdvals(rng.standard_normal((300, k, d)))
    assert np.sum(singular**-2, axis=1).mean() == pytest.approx(d / (k - d - 1), rel=0.05)
    floor = np.sqrt(delta * (k - d - 1) / d)
    assert round(floor, 2) == 0.16 and np.mean(singular[:, -1] < floor) <= delta
    theta = np.sqrt(-2 * np.log(delta) / k)
    assert round(theta, 2) == 0.25 and int((1 - theta) ** 2 * k) == 43
