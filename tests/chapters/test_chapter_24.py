"""Chapter 24's visible functions, against closed forms and SciPy's graph search."""

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tests.support.chapters import functions, verdict_after

chapter = functions("24")


def blocks(rows, columns):
    """A 2 x 2 Hadamard matrix, with its rows and columns repeated this often."""
    return np.repeat(np.repeat([[1.0, 1], [1, -1]], rows, axis=0), columns, axis=1)


def test_admissible_asks_for_signs_rank_and_incoherence():
    even = blocks([4, 4], [4, 4])
    assert chapter.admissible(even, 2, 1)
    assert not chapter.admissible(2 * even, 2, 1)
    assert not chapter.admissible(even, 1, 8) and not chapter.admissible(even, 3, 2)
    for uneven in (blocks([2, 6], [4, 4]), blocks([4, 4], [2, 6])):
        assert chapter.admissible(uneven, 2, 2) and not chapter.admissible(uneven, 2, 1.99)


def test_admissible_bounds_the_condition_number():
    A = blocks([1, 15], [1, 15])  # singular values sqrt(79) +- 7, so kappa^2 = 70.8
    assert not chapter.admissible(A, 2, 11.7) and chapter.admissible(A, 2, 11.9)


@pytest.mark.parametrize(("n", "r"), [(4, 2), (12, 2), (8, 4), (20, 4), (24, 8)])
def test_the_matrix_and_its_twin_are_admissible_for_every_q(n, r):
    rng = np.random.default_rng(0)
    for q in range(1, n // r):
        assert chapter.too_few_entries(n, r, n / (q * r), 0, 0.2, 1, rng) == [
            (0.2, 1, True)
        ]


@pytest.mark.parametrize(("n", "r", "q", "p"), [(4, 2, 1, 0.75), (16, 4, 3, 0.65)])
def test_twins_are_as_frequent_as_the_proof_says(n, r, q, p):
    rng = np.random.default_rng(1)
    samples = chapter.too_few_entries(n, r, n / (q * r), p, 0.25, 6000, rng)
    found = np.mean(samples, axis=0)[1]
    assert found == pytest.approx(1 - (1 - (1 - p) ** q) ** n, abs=0.025)


def test_the_hypotheses_are_checked():
    def valid(beta, p):
        (trial,) = chapter.too_few_entries(8, 2, beta, p, 0.25, 1, np.random.default_rng(0))
        return trial[2]

    assert valid(2, 0.749) and not valid(2, 0.751)  # the limit is 1 - sqrt(1/16)
    assert not valid(1.9, 0.1)  # q is not whole


def test_unknown_share_by_hand():
    assert chapter.unknown_share(3, [0, 0, 1, 2], [0, 1, 1, 2]) == pytest.approx(4 / 9)
    assert chapter.unknown_share(3, [2, 2, 2, 1, 0], [0, 1, 2, 0, 0]) == 0
    assert chapter.scattered(3, 0, np.random.default_rng(0)) == 1


@pytest.mark.parametrize(("n", "t"), [(40, 0.5), (40, 1), (400, 1.3), (70_000, 4)])
def test_unknown_share_against_scipy(n, t):
    i, j = np.random.default_rng(0).integers(n, size=(2, int(t * n)), dtype=np.int32)
    edges = coo_array((np.ones(len(i)), (i, n + j)), shape=(2 * n, 2 * n))
    count, group = connected_components(edges, directed=False)
    rows, columns = (np.bincount(x, minlength=count) for x in (group[:n], group[n:]))
    assert chapter.unknown_share(n, i, j) == pytest.approx(1 - (rows / n) @ (columns / n))


@pytest.mark.parametrize(("n", "r", "q"), [(64, 2, 16), (64, 8, 2), (96, 4, 16)])
def test_every_toss_of_the_coins_gives_an_admissible_matrix(n, r, q):
    beta, rng = n / (q * r), np.random.default_rng(0)
    k = int(min(1 / 2, 1 - 1 / beta) ** 2 * n / 4)
    assert k >= 2
    for _ in range(20):
        Phi = hadamard(r)[np.arange(n) % r]
        Phi[:k, 0] *= rng.choice([-1, 1], k)
        A = Phi[:, [0] * q + [1 + j % (r - 1) for j in range(n - q)]]
        assert chapter.admissible(A, r, beta)


@pytest.mark.parametrize(
    "old, new",
    [
        ("(2 * delta / n)", "(delta / n)"),
        ("(2 * delta / n)", "(2 * delta / n**2)"),
        ("** (beta * r / n)", "** (1.2 * beta * r / n)"),
        ("left, right = delta,", "left, right = 1.5 * delta,"),
        ("<= 6 * beta *", "<= beta *"),
    ],
)
def test_a_false_variant_is_caught(old, new):
    """Each is false of the proof's matrix and its twins."""
    assert verdict_after("24", "candes-tao", (old, new))["verdict"] == "fails"
