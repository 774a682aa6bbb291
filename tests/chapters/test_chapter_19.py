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
from tests.support.chapters import functions, verdict_after

book = functions("19")
UNIT = nclib.TwoCostModel(1, 1000, sigma_e=1, sigma_c=1)  # so that iota is 1


def draws(m, n, r, field, count, scale=1):
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(count, m + n, r))
    return [book.terms(x, m, field, rng, scale) for x in factors]


def bound(sample, precision):
    return book.van_trees(None, sample, precision)[0].mean()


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


def test_van_trees_takes_the_maximum_inside_the_mean():
    two = [(2, 1, np.array([[1, 5]])), (4, 3, np.array([[3, 1]]))]
    assert bound(two, 10) == pytest.approx(9 / 42)


def test_the_bump_by_hand():
    terms = book.terms(np.array([[1], [2]]), 1, book.bump_field, np.random.default_rng(0))
    by_hand = 4 / np.sqrt(np.e), 16 / np.e, 16 / np.e
    assert [term.item() for term in terms] == pytest.approx(by_hand, rel=1e-4)


@pytest.mark.parametrize(
    "field, precision, exact",
    [
        (book.constant_field, 0, 1),
        (book.constant_field, 2, 0.2),
        (book.bump_field, 0, 27**0.5 / 8),
        (book.reciprocal_field, 1e6, 0.97e-6),
    ],
)
def test_the_hard_cases_have_the_bounds_that_the_text_gives(field, precision, exact):
    assert bound(draws(1, 1, 1, field, 4000), precision) == pytest.approx(exact, rel=0.1)


def test_corollary_by_hand_and_in_the_library():
    assert book.non_adaptive(3, 1, 1, 1, 1, 2) == pytest.approx((0.2, 3))
    least = least_error((7, 4), 2, 5.0, UNIT, 30, aimed=False)
    assert book.non_adaptive(None, 7, 4, 2, 5.0, 30)[0] == pytest.approx(least)


def test_constant_field_has_the_librarys_sensitivities():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(11, 2))
    chi = book.terms(x, 7, book.constant_field, rng)[2]
    assert chi == pytest.approx(worth(x[:7], x[7:]) * 11 * 2 / (7 * 4))


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("precision", [0, 300])
def test_constant_field_gives_the_librarys_bounds(adaptive, precision):
    sample = draws(7, 4, 2, book.constant_field, 1500, scale=0.5)
    if not adaptive:  # average each sensitivity before taking the maximum
        mean_chi = np.mean([chi for _, _, chi in sample], axis=0)
        sample = [(a, b, mean_chi) for a, b, _ in sample]
    least = least_error((7, 4), 2, 14, UNIT, precision, aimed=adaptive, rng=0)
    assert bound(sample, precision) == pytest.approx(least, rel=0.08)


def test_covariances_by_hand():
    Xi = book.covariances(np.array([[1, 2], [0, 0]]), np.array([[1, 0], [1, 1]]))
    assert np.linalg.inv(Xi) == pytest.approx(np.array([[[4, 2], [2, 3]], np.eye(2)]))


def test_the_design_levels_the_most_sensitive_entries():
    Phi, Psi = np.split(np.random.default_rng(0).normal(size=(50, 2)), [30])

    def near_the_top(field):
        chi = book.sensitivity(Phi, Psi, *field(Phi, Psi))
        return np.sum(chi > 0.9 * chi.max())

    assert near_the_top(book.constant_field) < 10
    assert near_the_top(book.design_field) > (30 + 20 - 2) * 2  # the number of unknowns


def test_design_field_is_finite_at_degenerate_factors():
    for Phi in (np.zeros((3, 2)), np.ones((3, 2)), 100 * np.eye(3, 2)):
        Xi, Theta = book.design_field(Phi, np.zeros((4, 2)))
        values = np.linalg.eigvalsh(np.vstack([Xi, Theta]))
        assert values.min() > 0 and values.max() <= 1 + 1e-9


def test_design_field_triples_the_librarys_adaptive_bound():
    found = bound(draws(80, 60, 4, book.design_field, 6, 0.5), 480_000)
    quick = least_error((80, 60), 4, 4800, UNIT, 480_000, rng=0)
    assert 2.9 < found / quick < 3.5


def test_iota_is_the_better_rate():
    assert book.iota(nclib.TwoCostModel(2, 5, sigma_e=0.5, sigma_c=2), 10) == 2
    assert book.iota(nclib.TwoCostModel(2, 5, sigma_e=0.5, sigma_c=2), 100) == 5


def test_posterior_by_hand():
    """Readings 1 and 2, of precisions 3 and 1, of phi and 2 phi."""
    w, Psi = np.array([[3, 1]]), np.array([[1], [2]])
    mean, Xi = book.posterior(w, w * [1, 2], Psi)
    assert (mean.item(), Xi.item()) == pytest.approx((7 / 8, 1 / 8))


def test_a_gain_is_the_fall_in_the_rows_variance():
    rng = np.random.default_rng(0)
    w, Psi = rng.exponential(size=(3, 5)), rng.normal(size=(5, 2))

    def variance(w):
        return np.trace(Psi @ book.covariances(w, Psi).sum(axis=0) @ Psi.T)

    falls = [variance(w) - variance(w + 7 * look) for look in np.eye(15).reshape(-1, 3, 5)]
    assert book.gains(book.covariances(w, Psi), Psi, 7).ravel() == pytest.approx(falls)


def test_gap_by_hand():
    assert book.gap(book.on_average(2, [1, 5, 3, 3, 3])) == " 1.50 ± 0.32"


@pytest.mark.parametrize("column_cost", [0.5, 4, 40])
def test_greedy_needs_only_what_is_on_sale_and_spends_the_budget(column_cost):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 15)) / np.sqrt(2)
    seller = nclib.Oracle(A, nclib.TwoCostModel(1, column_cost, 1e-3, 2e-3), 301.5, rng)

    class Counter:
        def __getattr__(self, name):
            assert name in ("shape", "model", "remaining", "columns", "rows", "entries")
            return getattr(seller, name)

    assert book.greedy(Counter(), 2, rng).squared_error(A) < 1e-3
    assert seller.remaining < 1


def test_greedy_comes_near_the_theorem_and_breaks_the_corollary():
    m, n, r, budget, rng = 50, 40, 2, 720, np.random.default_rng(0)
    model, errors = nclib.TwoCostModel(1, m / 5, 0.1, 0.05**0.5), []
    for x in np.random.default_rng(0).normal(size=(40, m + n, r)):  # as in `draws`
        A = x[:m] @ x[m:].T / np.sqrt(r)
        oracle = nclib.Oracle(A, model, budget, rng)
        errors.append(book.greedy(oracle, r, rng).squared_error(A))
    least = bound(draws(m, n, r, book.design_field, 40, r**-0.5), 100 * budget)
    assert 1 < np.mean(errors) / least < 1.25
    corollary = book.non_adaptive(errors, m, n, r, m * n, 100 * budget)
    assert book.on_average(*corollary).verdict == "fails"


@pytest.mark.filterwarnings("ignore::nclib.PlanWarning")
@pytest.mark.parametrize("budget", [600, 1200, 2400, 4800])
def test_the_number_of_columns_is_the_planners(budget):
    model = nclib.TwoCostModel(1, 16, sigma_e=0.1, sigma_c=0.05**0.5)
    plan = nclib.plan((80, 60), [1200**0.5] * 4, model, budget)
    assert min(60, plan.d) == min(60, budget // 40)


OF_VAN_TREES = {
    "no b": ("b + precision", "precision"),
    "no divergence": (" - divergence", ""),
    "no cross term": (" + 2 * quadratic(Xi, Psi) * quadratic(Theta, Phi).T", ""),
}
VARIANTS = {
    "lower-bound": OF_VAN_TREES
    | {
        "no row term": ("row + column", "column"),
        "no column term": ("row + column", "row"),
        "known V, no beta": ("+ beta *", "+ 1 *"),
        "known V, no prior": ("1 / F + beta", "beta"),
        "corollary, no prior": ("1 / F + omega", "omega"),
        "corollary, omega is 1": ("+ omega *", "+ 1 *"),
        "corollary, omega less 1": ("omega = 1 + ", "omega = "),
    },
    "lower-bound-adaptive": OF_VAN_TREES
    | {
        "mean for maximum": ("chi.max(axis", "chi.mean(axis"),
        "maximum outside": ("chi.max(axis=(1, 2))", "chi.mean(axis=0).max()"),
        "entries' rate alone": ("max(by_entries, by_columns)", "by_entries"),
        "columns' rate alone": ("max(by_entries, by_columns)", "by_columns"),
    },
}


@pytest.mark.parametrize(
    "claim, name", [(claim, name) for claim in VARIANTS for name in VARIANTS[claim]]
)
def test_a_false_variant_is_caught(claim, name):
    assert verdict_after("19", claim, VARIANTS[claim][name])["verdict"] == "fails"
