"""The checks of chapters 14 to 19: beyond the paper."""

import numpy as np

import nclib
from ncbook.checks.inputs import real, whole
from ncbook.checks.judging import Exercise, Rng
from ncbook.checks.steps import ridge_solve
from nclib.validate import Array

EXERCISES: dict[str, Exercise] = {}


def budget_needed(
    shape: tuple[int, int], singular_values: Array, model: nclib.TwoCostModel, share: float
) -> int:
    budget, target = 500, share * np.sum(singular_values**2)
    while nclib.plan(shape, singular_values, model, budget).predicted_error > target:
        budget += 500
    return budget


def _target(rng: Rng) -> tuple:
    """A share that is first met at a budget from 500 to 2,500."""
    shape, values = (whole(rng, 40, 60), 40), np.sort(rng.uniform(20, 60, 3))[::-1]
    model = nclib.TwoCostModel(1, 50, 0.1, real(rng, 0.3, 0.5))
    error = nclib.plan(shape, values, model, 500 * whole(rng, 1, 5)).predicted_error
    return shape, values, model, 1.001 * error / np.sum(values**2)


EXERCISES["ex-plan-budget"] = Exercise(
    budget_needed,
    _target,
    "A plan's predicted_error is a squared error, and so is the target.",
    {
        "That is the last budget that misses the target.": (
            lambda *x: budget_needed(*x) - 500
        ),
        "That is one step past the first budget that is enough.": (
            lambda *x: budget_needed(*x) + 500
        ),
        "You never try the first budget, 500.": lambda *x: max(budget_needed(*x), 1000),
    },
    count=10,
)


def combined_noise(sigma_e: float, sigma_c: float) -> float:
    return (sigma_e**-2 + sigma_c**-2) ** -0.5


EXERCISES["ex-bayes-looks"] = Exercise(
    combined_noise,
    lambda rng: (real(rng, 0.05, 0.2), real(rng, 0.25, 0.6)),
    "Write the variance of a weighted mean, and minimise it over the weight.",
    {
        "That is the variance.": lambda *x: combined_noise(*x) ** 2,
        "That is the precise look alone. The noisy one helps a little.": lambda e, c: e,
        "That is the plain mean. The precise look deserves more weight.": (
            lambda e, c: np.hypot(e, c) / 2
        ),
        "A precision is one over a variance, not over a standard deviation.": (
            lambda e, c: 1 / (1 / e + 1 / c)
        ),
    },
)


def share_inside(
    readings: Array, estimates: Array, standard_errors: Array, sigma_e: float
) -> float:
    widths = 1.645 * np.hypot(standard_errors, sigma_e)
    return float(np.mean(abs(readings - estimates) <= widths))


def _readings(rng: Rng) -> tuple:
    z = real(rng, 0.8, 1.6) * rng.standard_normal(whole(rng, 150, 250))
    z = z[abs(abs(z) - 1.645) > 0.01]  # so that no verdict turns on a rounded 1.645
    estimates, errors = rng.normal(5, 1, len(z)), rng.uniform(0.1, 0.5, len(z))
    sigma_e = real(rng, 0.15, 0.4)
    return estimates + z * np.hypot(errors, sigma_e), estimates, errors, sigma_e


EXERCISES["ex-own-coverage"] = Exercise(
    share_inside,
    _readings,
    "Start from the variance of a reading minus its estimate.",
    {
        "You leave out the reading's own noise.": lambda y, x, e, _: share_inside(
            y, x, e, 0
        ),
        "You leave out the estimate's standard error.": (
            lambda y, x, e, sigma: share_inside(y, x, 0 * e, sigma)
        ),
        "You add standard deviations. It is variances that add.": (
            lambda y, x, e, sigma: share_inside(y, x, e + sigma, 0)
        ),
        "You count a reading as inside however far it lies below its estimate.": (
            lambda y, x, e, sigma: share_inside(np.maximum(x, y), x, e, sigma)
        ),
        "You count a reading as inside however far it lies above its estimate.": (
            lambda y, x, e, sigma: share_inside(np.minimum(x, y), x, e, sigma)
        ),
        "That is a percentage. Return a share between 0 and 1.": (
            lambda *x: 100 * share_inside(*x)
        ),
        "That is a count. Return a share between 0 and 1.": (
            lambda *x: len(x[0]) * share_inside(*x)
        ),
    },
)


def left_out_residuals(M: Array, Z: Array, penalty: float) -> Array:
    """By brute force, so that the check does not rest on the identity that it tests."""
    fits = [
        ridge_solve(np.delete(M, t, 0), np.delete(Z, t, 0), penalty) for t in range(len(M))
    ]
    return Z - np.array([row @ X for row, X in zip(M, fits)])


def _regression(rng: Rng) -> tuple:
    M = rng.standard_normal((whole(rng, 6, 9), whole(rng, 3, 12)))
    return M, rng.standard_normal((len(M), 4)), real(rng, 1.5, 5)


EXERCISES["ex-practical-loo"] = Exercise(
    left_out_residuals,
    _regression,
    "Compare your first row with a regression that leaves that row out.",
    {
        "Those are the residuals of the fit to all the rows, each of which saw itself.": (
            lambda M, Z, penalty: Z - M @ ridge_solve(M, Z, penalty)
        ),
        "Those are the predictions. Return what is left of Z.": (
            lambda M, Z, penalty: Z - left_out_residuals(M, Z, penalty)
        ),
        "The sign is reversed.": lambda *x: -left_out_residuals(*x),
        "The penalty is upside down: Q divides by it.": (
            lambda M, Z, penalty: left_out_residuals(M, Z, 1 / penalty)
        ),
    },
)


def best_column(Gamma: Array, sigma_c: float) -> np.intp:
    return np.argmax(_explained(Gamma, sigma_c**2))


def _explained(Gamma: Array, variance: float) -> Array:
    return np.sum(Gamma**2, axis=0) / (np.diag(Gamma) + variance)


def _covariance(rng: Rng) -> tuple:
    root = rng.standard_normal((whole(rng, 20, 30), 6))
    root *= rng.uniform(0.1, 1, (len(root), 1)) / np.linalg.norm(root, axis=1)[:, None]
    return root @ root.T, real(rng, 0.15, 0.5)


EXERCISES["ex-exact-column"] = Exercise(
    best_column,
    _covariance,
    "Write t for a single column j, and compare the columns.",
    {
        "That column has the largest variance, but need not explain the others best.": (
            lambda Gamma, _: np.argmax(np.diag(Gamma))
        ),
        "That is the best column without noise.": lambda Gamma, _: best_column(Gamma, 0),
        "You use the noise's standard deviation where its variance belongs.": (
            lambda Gamma, sigma: best_column(Gamma, np.sqrt(sigma))
        ),
        "That is the worst column.": lambda G, sigma: np.argmin(_explained(G, sigma**2)),
        "You do not divide by the variance of the bought column.": (
            lambda Gamma, _: np.argmax(np.sum(Gamma**2, axis=0))
        ),
    },
    ordered=False,
)


def best_error(V: Array, w: Array, sigma_phi: float) -> float:
    return np.sum(1 / np.linalg.eigvalsh(_precisions(V, w, sigma_phi)))


def _precisions(V: Array, w: Array, sigma_phi: float) -> Array:
    return np.einsum("ij,jk,jl->ikl", w, V, V) + np.eye(V.shape[1]) / sigma_phi**2


def _purchase(rng: Rng) -> tuple:
    V = np.linalg.qr(rng.standard_normal((whole(rng, 9, 14), whole(rng, 2, 4))))[0]
    return V, rng.exponential(3, (whole(rng, 5, 8), len(V))), real(rng, 1.5, 3)


EXERCISES["ex-floor-purchase"] = Exercise(
    best_error,
    _purchase,
    "Step 1 of the proof gives the covariance of each row of Phi.",
    {
        "You use the prior's standard deviation where its variance belongs.": (
            lambda V, w, sigma: best_error(V, w, np.sqrt(sigma))
        ),
        "You leave out the prior.": lambda V, w, _: best_error(V, w, np.inf),
        "The prior is upside down: its precision is one over its variance.": (
            lambda V, w, sigma: best_error(V, w, 1 / sigma)
        ),
        "That is the mean over the rows. The error is their sum.": (
            lambda V, w, sigma: best_error(V, w, sigma) / len(w)
        ),
        "You invert the diagonal of each precision matrix. Invert the matrix.": (
            lambda *x: np.sum(1 / np.einsum("ikk->ik", _precisions(*x)))
        ),
    },
)
