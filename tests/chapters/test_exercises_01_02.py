"""The hand calculations of the reminder and of chapters 1 and 2, done another way."""

from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, stats

import nclib
from tests.support.chapters import cells, functions


def after(page, id, *edits):
    """The names that one cell defines, once each (old, new) is made in it."""
    source, names = cells(page, "code")[id], {"np": np, "nclib": nclib, "seed": 3}
    for old, new in edits:
        assert old in source
        source = source.replace(old, new)
    exec(source, names)
    return names


def independent_readings(seen, rank):
    """How many free parameters the cells `seen` fix, near a general matrix of that rank."""
    (m, n), rng = seen.shape, np.random.default_rng(0)
    left, right = rng.normal(size=(m, rank)), rng.normal(size=(n, rank))
    slopes = np.hstack([np.kron(np.eye(m), right), np.kron(left, np.eye(n))])
    return np.linalg.matrix_rank(slopes[seen.ravel()])


def test_the_reminders_numbers():
    svd = after("00_reminder", "svd")
    assert svd["sigma"] == pytest.approx([12, 4, 0, 0])
    assert svd["first_layer"] == pytest.approx(np.full((4, 4), 3))
    assert after("00_reminder", "projection")["Pa"] == pytest.approx([2, 2])
    fits = after("00_reminder", "least-squares")
    assert [*fits["x_plain"], *fits["x_ridge"]] == pytest.approx([28 / 14, 28 / 28])


def test_chapter_1_builds_the_librarys_matrix():
    assert after("01", "cell-004")["A"] == pytest.approx(nclib.datasets.synthetic(rng=3))


def test_what_a_budget_buys():
    model = nclib.TwoCostModel(entry_cost=1, column_cost=0.2 * 50, sigma_e=0.1, sigma_c=1)
    seen = np.zeros((50, 40), bool)
    seen[:, :12] = seen[: model.rows_left(seen.shape, 500, 12)] = True
    assert seen.sum() == 852
    assert independent_readings(seen, 5) == 425
    assert independent_readings(seen, 12) < independent_readings(seen | True, 12) == 936


def test_two_looks_at_one_cell():
    precise, noisy = np.random.default_rng(0).normal(size=(2, 200_000))
    weights = np.arange(13) / 12
    variances = [np.var(t * 0.1 * precise + (1 - t) * 0.05**0.5 * noisy) for t in weights]
    assert weights[np.argmin(variances)] == 5 / 6
    assert np.take(variances, [10, 12, 6]) == pytest.approx([0.0083, 0.01, 0.015], rel=0.02)


def test_81_choices_of_five_entries_determine_the_matrix():
    choices = [np.isin(np.arange(9), five) for five in combinations(range(9), 5)]
    enough = [independent_readings(seen.reshape(3, 3), 1) == 5 for seen in choices]
    assert (sum(enough), len(enough)) == (81, 126)


@pytest.mark.parametrize(
    "edits, middle",
    [
        ([], 4),
        ([("[-1, 1, 1]", "[0, 0, 0]")], 2),
        ([("bought = [0]", "bought = [2]")], 1.8),
        ([("bought = [0]", "bought = [0, 1]")], 44 / 26),
        ([("penalty = 0", "penalty = 1")], 2),
    ],
)
def test_nine_entries(edits, middle):
    assert after("02", "nine-entries", *edits)["multiples"][1] == pytest.approx(middle)


@pytest.mark.parametrize("t, missing", [(2, 12), (1.5, 18), (1.1, 66)])
def test_rank_2_by_hand(t, missing):
    assert np.linalg.matrix_rank([[1, 1, 3], [1, t, 5], [2, 5, missing]], tol=1e-9) == 2


def test_the_seven_lines_by_hand():
    C = np.array([[1.0], [1], [1], [3]])
    p = np.linalg.qr(C)[0][:, 0] ** 2 / 2 + 1 / 8
    scale = 1 / np.sqrt(2 * p[[0, 3]])
    W, Y = scale[:, None] * C[[0, 3]], scale * [3, 5]
    assert C @ functions("02").regress(W, Y, 0) == pytest.approx([2, 2, 2, 6])
    assert C @ functions("02").regress(W, Y, 4) == pytest.approx([1.5, 1.5, 1.5, 4.5])


def test_a_copy_gives_the_answer_away():
    W, Y, ridges = np.ones((4, 1)), np.array([1, 1, 0, 0]), np.arange(20) / 2

    def held_out(groups, ridge):
        total = 0
        for out in groups == np.unique(groups)[:, None]:
            X = functions("02").regress(W[~out], Y[~out], ridge)
            total += np.sum((W[out] @ X - Y[out]) ** 2)
        return total

    by_draw = [held_out(np.arange(4), ridge) for ridge in ridges]
    by_row = [held_out(np.array([0, 0, 1, 1]), ridge) for ridge in ridges]
    assert (ridges[np.argmin(by_draw)], min(by_draw)) == pytest.approx((2, 1.6))
    assert by_row == pytest.approx(2 + 8 / (2 + ridges) ** 2)


@pytest.mark.parametrize("s, finite", [(1, False), (2, False), (3, True), (4, True)])
def test_the_mean_of_one_over_a_squared_length_needs_three_rows(s, finite):
    density = stats.ncx2(s, 1).pdf  # of the squared length of w

    def mean_beyond(least):
        return integrate.quad(lambda log: density(np.exp(log)), np.log(least), 5)[0]

    assert (mean_beyond(1e-16) < 1.01 * mean_beyond(1e-8)) == finite
