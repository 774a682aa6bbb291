"""The checks of the lab."""

import numpy as np

from ncbook.checks.judging import Exercise, Function, Rng, Wrong, call, numbers
from ncbook.checks.problem import percent_error, problem
from ncbook.checks.steps import leverage_scores
from ncbook.checks.variations import aimed_rows
from nclib import Oracle
from nclib.validate import Array

EXERCISES: dict[str, Exercise] = {}
PASS_MARK = 8  # per cent
ROUND, MOST = 24, 240  # matrices in one round of the check, and in all


def signal_basis(C: Array, k: int) -> Array:
    return np.linalg.svd(C, full_matrices=False)[0][:, :k]


def _columns(rng: Rng) -> tuple:
    _, oracle = problem(rng)
    return oracle.columns(np.arange(rng.integers(8, 20))), int(rng.integers(2, 8))


def _examine_basis(exercise: Exercise, function: Function, rng: Rng) -> None:
    for _ in range(12):
        C, k = arguments = exercise.draw(rng)
        U = numbers(call(exercise, function, arguments))
        if U.shape != (len(C), k):
            raise Wrong(
                f"With C of shape {C.shape} and k = {k}, your result has shape {U.shape}. "
                f"It should have shape {(len(C), k)}: one column for each direction."
            )
        if not np.allclose(U.T @ U, np.eye(k), atol=1e-6):
            raise Wrong("Your columns are not orthonormal.")
        spans = {
            "": signal_basis(C, k),
            "That is a basis of the first k columns of C. Use all of them.": C[:, :k],
            "Those are the k weakest directions.": signal_basis(C, len(C))[:, -k:],
            "You centre the columns first, but their means are part of the signal.": (
                signal_basis(C - C.mean(axis=0), k)
            ),
        }
        scores = np.sum(U**2, axis=1)  # the same for every basis of one span
        same = (x for x, M in spans.items() if np.allclose(scores, leverage_scores(M)))
        if advice := next(same, f"That is another span. {exercise.hint}"):
            raise Wrong(advice)


EXERCISES["ex-lab-basis"] = Exercise(
    signal_basis,
    _columns,
    "The directions are those of the best rank-k approximation of C.",
    examine=_examine_basis,
)


def my_strategy(oracle: Oracle, rng: Rng) -> Array:
    U = signal_basis(oracle.columns(rng.choice(60, 26, replace=False)), 3)
    rows = aimed_rows(U, 30 * np.eye(3), 0.2, 5)
    return U @ np.linalg.lstsq(U[rows], oracle.rows(rows))[0]


def _error(exercise: Exercise, function: Function, rng: Rng) -> float:
    A, oracle = problem(rng)
    estimate = numbers(call(exercise, function, (oracle, rng.spawn(1)[0])))
    if estimate.shape != A.shape or not np.isfinite(estimate).all():
        raise Wrong(f"The estimate should be a finite matrix of shape {A.shape}.")
    return percent_error(estimate, A)


def _examine_strategy(exercise: Exercise, function: Function, rng: Rng) -> str:
    """A strategy that is near the mark meets more matrices, until its side is clear."""
    errors: list[float] = []
    while len(errors) < MOST:
        errors += [_error(exercise, function, rng) for _ in range(ROUND)]
        # A rare lost stripe moves the mean, so a short run of luck must not settle it.
        spread = max(float(np.std(errors)), PASS_MARK)
        if abs(np.mean(errors) - PASS_MARK) > 3 * spread / np.sqrt(len(errors)):
            break
    score = (
        f"Your mean error on {len(errors)} hidden matrices is {np.mean(errors):.2f}%, "
        f"from {min(errors):.1f}% on the best to {max(errors):.1f}% on the worst."
    )
    if np.mean(errors) > PASS_MARK:
        raise Wrong(f"{score} {exercise.hint}")
    return score


EXERCISES["ex-lab-contest"] = Exercise(
    my_strategy,
    lambda rng: (problem(rng)[1], rng.spawn(1)[0]),
    f"To qualify it must be at most {PASS_MARK}%.",
    examine=_examine_strategy,
)
