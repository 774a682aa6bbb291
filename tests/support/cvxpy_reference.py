"""The nuclear-norm programs as they are written down, in cvxpy: slow, and easy to trust."""

from collections.abc import Sequence
from typing import Any

from nclib.completion import Completion
from nclib.validate import Array


def min_nuclear_norm_cvxpy(
    values: Array, constraints: Sequence[tuple[Array, float]], **options: Any
) -> Completion:
    """Minimise the nuclear norm, with one ``(mask, radius)`` pair for each constraint.

    NNa and Chen have one constraint and NNs has two. ``options`` go to SCS. Practical up
    to about 100 by 100.
    """
    import cvxpy as cp

    Z = cp.Variable(values.shape)
    near = [cp.norm(Z[mask] - values[mask]) <= radius for mask, radius in constraints]
    problem = cp.Problem(cp.Minimize(cp.normNuc(Z)), near)
    problem.solve(solver=cp.SCS, **options)
    if Z.value is None:
        raise ValueError(f"cvxpy found no solution: the problem is {problem.status}")
    return Completion.from_dense(Z.value, {"nuclear_norm": float(problem.value)})
