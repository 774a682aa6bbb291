"""The visible functions of chapters 3 to 6, on cases whose answers are known."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, stats

from nclib.sampling import shrunk_leverage
from nclib.theory import check
from tests.support.chapters import functions

three, four, five, six = map(functions, ["03", "04", "05", "06"])
PRINTED, REPAIRED = +1, -1
P, ONE = np.array([3 / 4, 1 / 4]), np.ones((1, 1))


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def test_leverage_is_the_diagonal_of_the_hat_matrix(rng):
    C = rng.standard_cauchy((9, 3))
    assert three.leverage(C) == pytest.approx(np.diag(C @ np.linalg.pinv(C)))
    assert three.shrunk_leverage(C) == pytest.approx(shrunk_leverage(C))


def test_both_distortions_are_those_of_a_generalised_eigenproblem(rng):
    C, drawn = rng.standard_normal((9, 3)), rng.integers(9, size=20)
    p = three.shrunk_leverage(C)
    for chances, found in [
        (p, three.row_embedding(C, p, drawn, 0.5, 0.1)),
        (np.full(9, 1 / 9), three.column_embedding(linalg.orth(C), drawn, 3, 0.5, 0.1)),
    ]:
        S = three.sketch(chances, drawn)
        stretches = linalg.eigvalsh(C.T @ S @ S.T @ C, C.T @ C)
        assert found[:2] == pytest.approx((np.abs(stretches - 1).max(), 0.5))
        assert six.distortion(C, S) == pytest.approx(found[0])


def test_the_embeddings_notice_each_missing_hypothesis():
    spike, delta = np.eye(2, 1), 1 / np.e  # 28/3 times 2, so 19 draws of either kind
    assert three.draws_for(2, 1, 0.5, delta) == 19
    assert three.row_embedding(spike, P, [0] * 19, 0.5, delta)[2]
    assert not three.row_embedding(spike, P, [0] * 18, 0.5, delta)[2]
    assert not three.row_embedding(spike, P[::-1], [0] * 19, 0.5, delta)[2]
    assert not three.row_embedding(spike, P, [0] * 19, 0.5, 0.9)[2]
    assert three.column_embedding(spike, [0] * 19, 2, 0.5, delta)[2]
    assert not three.column_embedding(spike, [0] * 18, 2, 0.5, delta)[2]
    assert not three.column_embedding(spike, [0] * 19, 1.9, 0.5, delta)[2]


def test_the_sketch_by_hand():
    assert three.row_embedding(np.eye(2, 1), P, [0, 0, 1, 1], 0.5, 0.1)[0] == pytest.approx(
        1 / 3
    )
    assert three.sketch_norm(P, [1, 1], repaired=False) == pytest.approx((4, 2, True))
    assert three.sketch_norm(P, [1, 1], repaired=True) == pytest.approx((4, 4, True))
    assert not three.sketch_norm(np.array([0.8, 0.2]), [1, 1], repaired=True)[2]
    E = np.array([[3.0, 0, 0], [0, 1, 1]])  # 9 / (3/2) + 2 / (1/2)
    assert three.rescaled_noise(P, [0, 1], E) == pytest.approx((10, 18, True))
    assert three.rescaled_noise(P, [0, 1], E, 0.1) == pytest.approx((10, 60, True))


def test_lemma_1_by_hand_and_at_the_edge_of_its_hypotheses():
    a, nudge = np.array([[4], [0]]), np.array([[-1], [1]])
    assert four.noisy_span(a, a, nudge, 0.499, 0.5, 1) == pytest.approx((1.6, 8, True))
    assert not four.noisy_span(a, a, nudge, 0.501, 0.5, 1)[2]
    assert not four.noisy_span(a[::-1], a, nudge, 0.1, 0.5, 1)[2]
    weak = np.eye(3, 2) * [100, 1]  # it is the last singular value that counts
    assert not four.noisy_span(weak, weak, 0 * weak, 0.2, 0.5, 1)[2]


def test_the_loss_is_the_residual_of_least_squares(rng):
    A, C, E_c = (rng.standard_normal((9, k)) for k in (3, 4, 4))
    loss = linalg.lstsq(C + E_c, A)[1].sum()
    assert four.noisy_span(A, C, E_c, 1, 0.1, 1)[0] == pytest.approx(loss)


def test_the_smallest_singular_value_by_hand():
    C, E_c = np.eye(37, 4) * [9, 0, 0, 0], np.eye(37, 4) * [1, 7, 6, 5]
    sides = five.smallest_singular_value
    assert sides(C, E_c, 2, 1 / 4, repaired=True) == pytest.approx((5, 5, True))
    assert sides(C, E_c, 2, 1 / 4, repaired=False) == pytest.approx((2, 5, True))
    assert sides(0 * ONE, ONE, 1, 2, repaired=True)[0] == 0
    assert not sides(C.T, E_c.T, 2, 1 / 4, repaired=True)[2]


def test_the_printed_lemma_fails_as_often_as_the_normal_table_says():
    numbers = stats.norm.ppf(np.linspace(0.0005, 0.9995, 1000))
    trials = (five.smallest_singular_value(0 * ONE, x * ONE, 1, 2, False) for x in numbers)
    found = check(trials, allowed=np.exp(-2))
    assert found.verdict == "fails" and found.rate == pytest.approx(0.383, abs=0.002)


@pytest.mark.parametrize(
    "m, d, r, theta, fails, allowed",
    [(5, 1, 0, 3, 1.2e-6, 1.7e-10), (4, 4, 1, 0.5, 0.74, 0.69)],
)
def test_the_probabilities_in_chapter_5s_erratum(m, d, r, theta, fails, allowed):
    C = np.eye(m, d) * (np.arange(d) < r)
    bound = five.smallest_singular_value(C, C, 1, theta, repaired=False)[0]
    assert stats.chi2.cdf(bound**2, m - d + 1) == pytest.approx(fails, rel=0.04)
    assert np.exp(-(m - r) * theta**2 / 2) == pytest.approx(allowed, rel=0.01)


@pytest.mark.parametrize("sign, K", [(PRINTED, 7 / 4), (REPAIRED, 28)])
def test_the_scalar_counterexample(sign, K):
    case, zero = (1 / 4, 3 / 4, sign), np.zeros(1)
    assert six.resolvent_lemma(ONE, ONE / 2, ONE[0], *case) == pytest.approx((4, K, True))
    excess = pytest.approx((1 / 4, K / 8, True))
    assert six.proximal_theorem(ONE, ONE / 2, ONE[0], zero, zero, *case) == excess
    assert six.corollary_1(ONE, ONE / 2, ONE, 0 * ONE, *case) == excess


def test_a_sketch_that_is_no_embedding_is_not_counted():
    case = 1 / 4, 0.74, PRINTED
    assert not six.resolvent_lemma(ONE, ONE / 2, ONE[0], *case)[2]
    assert not six.proximal_theorem(ONE, ONE / 2, ONE[0], ONE[0], ONE[0], *case)[2]
    assert not six.corollary_1(ONE, ONE / 2, ONE, ONE, *case)[2]


def test_each_term_of_the_proximal_bound():
    C, S, a, e = np.eye(2, 1), np.array([[1.0], [2]]), np.array([5, 1]), np.array([0, 1.5])
    left, right, _ = six.proximal_theorem(C, S, a, e, np.array([3.0]), 1, 0.5, REPAIRED)
    assert left == pytest.approx(((10 + 3) / 2 - 5) ** 2)
    assert right == pytest.approx(2 * 3 / 1.5**2 * 2**2 + 8 * (3**2 + 2**2))


def test_the_excess_agrees_with_cvxpy_and_the_corollary_adds_up_the_theorem(rng):
    C, S, A, E, x0, ridge = six.problem(rng.standard_normal(22), 0.3)
    assert six.distortion(C, S) <= 0.3
    x, case = cp.Variable(2), (ridge, 0.3, REPAIRED)
    misfit = cp.sum_squares(S.T @ (C @ x - A[:, 0] - E[:, 0]))
    cp.Problem(cp.Minimize(misfit + ridge * cp.sum_squares(x - x0))).solve()
    excess = np.sum((C @ x.value - A[:, 0])[:2] ** 2)  # C spans the first two axes
    left = six.proximal_theorem(C, S, A[:, 0], E[:, 0], x0, *case)[0]
    assert left == pytest.approx(excess, rel=1e-4)
    each = [six.proximal_theorem(C, S, a, e, 0 * x0, *case) for a, e in zip(A.T, E.T)]
    whole = six.corollary_1(C, S, A, S.T @ E, *case)
    assert whole[:2] == pytest.approx(np.sum(each, axis=0)[:2])


def test_the_printed_lemma_is_safe_under_a_heavy_ridge_as_the_erratum_says():
    rng = np.random.default_rng(0)
    for x, eps in zip(rng.standard_normal((300, 22)), rng.uniform(0.01, 0.99, 300)):
        C, S, _, _, b, _ = six.problem(x, eps)
        ridge = 2 * np.linalg.svdvals(C)[-1] ** 2
        left, right, valid = six.resolvent_lemma(C, S, b, ridge, eps, PRINTED)
        assert valid and left <= right
