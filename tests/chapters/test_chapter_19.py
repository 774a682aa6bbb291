"""Chapter 19's lower bounds, against hand values, brute force and the library."""

from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag

import nclib
from nclib.beyond.bounds.lower import worth
from nclib.theory import least_error, least_error_given_v
from tests.support.chapters import functions

book = functions("19")
UNIT = nclib.TwoCostModel(1, 1000, sigma_e=1, sigma_c=1)  # so that iota is 1


def draws(m, n, r, field, count, scale=1):
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(count, m + n, r))
    return [book.terms(x, m, field, rng, scale) for x in factors]


def derivatives(f, x, step=1e-4):
    """Central differences; the first axis is the coordinate that moves."""
    return np.array([f(x + e) - f(x - e) for e in step * np.eye(len(x))]) / (2 * step)


def test_known_row_space_by_hand():
    V = np.ones((2, 1)) / np.sqrt(2)
    assert book.known_row_space(V, np.full((2, 2), 2), 1) == pytest.approx((2 / 3, 2 / 3))
    uneven = np.array([[4, 4], [0, 0]])
    assert book.known_row_space(V, uneven, 1) == pytest.approx((2 / 3, 1.2))


def test_known_row_space_agrees_with_the_library_and_the_proof():
    rng = np.random.default_rng(0)
    V, w = np.linalg.qr(rng.normal(size=(5, 2)))[0], rng.exponential(size=(3, 5))
    beta = 5 / 2 * np.max(np.sum(V**2, axis=1))
    bound = least_error_given_v((3, 5), 2, 3 * 2 * 1.5**2, UNIT, w.sum(), beta=beta)
    J = [np.eye(2) / 1.5**2 + V.T @ np.diag(row) @ V for row in w]
    error = np.sum(1 / np.linalg.eigvalsh(J))
    assert book.known_row_space(V, w, 1.5) == pytest.approx((bound, error))


def test_terms_are_those_of_the_theorem():
    """Every g and h in full, and every choice of the random signs."""
    m, n, r, scale = 1, 3, 2, 0.7
    x = np.random.default_rng(0).normal(size=(m + n) * r)
    field = partial(book.design_field, steps=2)

    def g(x):
        return derivatives(lambda y: scale * A(*np.split(y.reshape(-1, r), [m])), x, 1)

    def A(Phi, Psi):
        return np.ravel(Phi @ Psi.T)

    def S(x):
        return block_diag(*np.vstack(field(*np.split(x.reshape(-1, r), [m])))) / scale

    h = S(x) @ g(x)
    divergence = np.trace(derivatives(lambda y: S(y) @ g(y), x))
    exact = np.sum((x @ h - divergence) ** 2)
    C = derivatives(S, x) @ g(x)  # the estimate of the divergence is z^T C z
    off_diagonal = (C + C.swapaxes(0, 1))[np.triu_indices(len(x), 1)]

    every = [
        book.terms(x.reshape(-1, r), m, field, fixed(signs), scale)
        for signs in product([-1, 1], repeat=len(x))
    ]
    a, b, chi = (np.mean(term, axis=0) for term in zip(*every))
    assert a == pytest.approx(np.sum(h * g(x)))
    assert chi.ravel() == pytest.approx(np.sum((h.T @ g(x)) ** 2, axis=0))
    assert b == pytest.approx(exact + np.sum(off_diagonal**2), rel=1e-4)


def fixed(signs):
    return SimpleNamespace(choice=lambda _, shape: np.reshape(signs, shape))


def test_van_trees_takes_the_maximum_inside_the_mean_only_for_adaptive_strategies():
    two = [(2, 1, np.array([[1, 5]])), (4, 3, np.array([[3, 1]]))]
    assert book.van_trees([1, 2], two, 10) == pytest.approx((9 / 42, 1.5))
    assert book.van_trees([1, 2], two, 10, adaptive=False) == pytest.approx((9 / 32, 1.5))


def test_corollary_by_hand_and_in_the_library():
    assert book.non_adaptive([1, 3], 1, 1, 1, 1, 2) == pytest.approx((0.2, 2))
    bound = least_error((7, 4), 2, 5.0, UNIT, 30, aimed=False)
    assert book.non_adaptive([1], 7, 4, 2, 5.0, 30)[0] == pytest.approx(bound)


def test_constant_field_has_the_librarys_sensitivities():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(11, 2))
    chi = book.terms(x, 7, book.constant_field, rng)[2]
    assert chi == pytest.approx(worth(x[:7], x[7:]) * 11 * 2 / (7 * 4))


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("precision", [0, 300])
def test_constant_field_gives_the_librarys_bounds(adaptive, precision):
    sample = draws(7, 4, 2, book.constant_field, 1500, scale=0.5)
    bound = least_error((7, 4), 2, 14, UNIT, precision, aimed=adaptive, rng=0)
    found = book.van_trees([1], sample, precision, adaptive)[0]
    assert found == pytest.approx(bound, rel=0.08)


def test_covariances_by_hand():
    Xi = book.covariances(np.array([[1, 2], [0, 0]]), np.array([[1, 0], [1, 1]]))
    assert np.linalg.inv(Xi) == pytest.approx(np.array([[[4, 2], [2, 3]], np.eye(2)]))


def test_design_makes_the_entries_that_it_buys_the_most_sensitive():
    Phi, Psi = np.split(np.random.default_rng(0).normal(size=(50, 2)), [30])
    w = book.design(Phi, Psi, 50)
    chi = book.sensitivity(Phi, Psi, *book.design_field(Phi, Psi))
    assert w.mean() == pytest.approx(1) and w.min() >= 0
    assert np.mean(w * chi) > 0.95 * chi.max()


def test_design_field_is_finite_at_degenerate_factors():
    for Phi in (np.zeros((3, 2)), np.ones((3, 2)), 100 * np.eye(3, 2)):
        Xi, Theta = book.design_field(Phi, np.zeros((4, 2)))
        values = np.linalg.eigvalsh(np.vstack([Xi, Theta]))
        assert values.min() > 0 and values.max() <= 1 + 1e-9


def test_design_field_triples_the_librarys_adaptive_bound():
    found = book.van_trees([1], draws(80, 60, 4, book.design_field, 6, 0.5), 480_000)[0]
    quick = least_error((80, 60), 4, 4800, UNIT, 480_000, rng=0)
    assert 2.9 < found / quick < 3.5


def test_an_even_survey_has_the_error_of_least_squares():
    rng = np.random.default_rng(0)
    errors = [book.two_stages(9, 7, 2, 1e4 * 63, 1, rng) for _ in range(150)]
    assert np.mean(errors) == pytest.approx((9 + 7 - 2) * 2 / 1e4, rel=0.08)


def test_adapting_breaks_the_corollary_and_comes_near_the_theorem():
    m, n, precision, rng = 30, 10, 30_000, np.random.default_rng(0)
    errors = [book.two_stages(m, n, 1, precision, 0.1, rng) for _ in range(150)]
    sample = draws(m, n, 1, partial(book.design_field, steps=12), 100)
    left, right = book.van_trees(errors, sample, precision)
    assert 0.65 * right < left < right
    left, right = book.non_adaptive(errors, m, n, 1, m * n, precision)
    assert left > 1.3 * right


@pytest.mark.filterwarnings("ignore::nclib.PlanWarning")
@pytest.mark.parametrize("budget", [600, 1200, 2400, 4800])
def test_the_number_of_columns_is_the_planners(budget):
    model = nclib.TwoCostModel(1, 16, sigma_e=0.1, sigma_c=0.05**0.5)
    plan = nclib.plan((80, 60), [1200**0.5] * 4, model, budget)
    assert min(60, plan.d) == min(60, budget // 40)
