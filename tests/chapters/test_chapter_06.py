"""The visible functions of chapter 6, on cases whose answers are known."""

import cvxpy as cp
import numpy as np
import pytest

from tests.support.chapters import functions, verdict_after

six = functions("06")
PRINTED, REPAIRED = +1, -1
ONE = np.ones((1, 1))


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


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
    assert six.embeds(C, S, 0.3)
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


def test_an_embedding_may_reach_either_end_of_the_band_and_no_further():
    def embeds(*stretch):
        return six.embeds(np.eye(2), np.diag(np.sqrt(stretch)), 0.3)

    assert embeds(0.7, 1.3) and not embeds(0.69, 1) and not embeds(1, 1.31)


@pytest.mark.parametrize("eps", [0.02, 0.6, 0.9])
def test_the_mixing_sketch_is_the_proof_s_and_approaches_the_sharper_constant(eps):
    C, S, b, ridge = six.mixing(eps)
    assert (S @ S.T)[1] == pytest.approx([-eps * (1 - eps**2) ** 0.5, 1 - eps**2])
    left, right, valid = six.resolvent_lemma(C, S, b, ridge, eps, REPAIRED)
    assert valid and 0.998 < left / right * (1 + eps) ** 2 < 1


def test_the_sharper_constant_holds_near_its_worst_case_and_in_more_dimensions(rng):
    for d, eps in zip(rng.integers(2, 6, 300), rng.uniform(0.01, 0.99, 300)):
        C, turn = np.diag(np.geomspace(0.1, 30, d)), np.linalg.qr(rng.normal(size=(d, d)))
        S = turn.Q * np.sqrt(rng.choice([1 - eps, 1 + eps], d))
        left, right, valid = six.resolvent_lemma(C, S, np.eye(d)[0], 1, eps, REPAIRED)
        assert valid and left <= right / (1 + eps) ** 2


LEMMA, THEOREM, COROLLARY = "sketched-resolvent", "proximal-least-squares", "sketched-ridge"
SHORT = "starts=4, steps=500", "starts=1, steps=50"  # the hard cases need no search
SHARED = [("(1 + eps) / (1 - eps) /", "1 /"), ("(1 + sign * eps)", "(1 + eps)")]


@pytest.mark.parametrize(
    "claim, old, new",
    [
        *((claim, *edit) for claim in (LEMMA, THEOREM, COROLLARY) for edit in SHARED),
        (LEMMA, "return 1 - eps, 1 + eps", "return 1 - 1.1 * eps, 1 + eps"),
        (LEMMA, "right / (1 + eps) ** 2", "right / (1 + eps) ** 2.1"),
        (THEOREM, "gamma = 2 *", "gamma = 0 *"),
        (THEOREM, "gamma = 2 *", "gamma = 1 *"),
        (THEOREM, "(noise + sketching)", "noise"),
        (THEOREM, "(noise + sketching)", "sketching"),
        (THEOREM, "4 / (1 - eps) * (noise", "4 * (noise"),
        (THEOREM, "4 / (1 - eps) * (noise", "3 / (1 - eps) * (noise"),
        (COROLLARY, "T2 + T3 + T4", "T3 + T4"),
        (COROLLARY, "T2 + T3 + T4", "T2 + T4"),
        (COROLLARY, "T2 + T3 + T4", "T2 + T3"),
        (COROLLARY, "T3 = 4 / (1 - eps)", "T3 = 4"),
        (COROLLARY, "T4 = 4 / (1 - eps)", "T4 = 4"),
    ],
)
def test_a_false_variant_is_caught(claim, old, new):
    assert verdict_after("06", f"{claim}-repaired", (old, new), SHORT)["verdict"] == "fails"


@pytest.mark.parametrize("claim", [LEMMA, THEOREM, COROLLARY])
def test_the_repairs_pass_the_same_run_with_little_to_spare(claim):
    row = verdict_after("06", f"{claim}-repaired", SHORT)
    assert row["verdict"] == "holds" and row["catches"] < 1.05
