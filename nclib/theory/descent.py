"""The search's optimiser, written out so that it needs NumPy alone:

    minimise loss(x)  subject to  -limit <= x <= limit.

It is BFGS (Nocedal and Wright, "Numerical Optimization", Algorithm 6.1), with finite
differences for the gradient, and with steps that are halved and clipped to the box.
"""

from collections.abc import Callable

import numpy as np

from nclib.validate import Array

STEP = 1e-7  # of the finite differences: near the root of the rounding error
HALVINGS = 20  # of a step, before its direction is given up


def descend(loss: Callable[[Array], float], x: Array, limit: float, calls: int) -> Array:
    """Lower ``loss`` from ``x``, within ``±limit``, in about ``calls`` evaluations."""
    identity = np.eye(len(x))

    def slope(x: Array, value: float) -> Array:
        steps = np.where(x > 0, -STEP, STEP)  # inwards, so as to stay in the box
        return (np.array([loss(y) for y in x + steps * identity]) - value) / steps

    value = loss(x)
    gradient, inverse = slope(x, value), identity
    while (calls := calls - len(x)) > 0:
        free = (np.abs(x) < limit) | (x * gradient > 0)  # or it is held against a wall
        direction = -inverse @ (gradient * free) * free
        length = np.linalg.norm(direction)
        if length < STEP / 1000:
            break
        # With no curvature known, the first try is a step of length 1.
        direction /= length if inverse is identity else max(1, length / limit)
        for halving in range(HALVINGS):
            y, calls = np.clip(x + direction / 2**halving, -limit, limit), calls - 1
            if (lower := loss(y)) < value + 1e-4 * min(0, gradient @ (y - x)):
                break
        else:
            if inverse is identity:
                break
            inverse = identity
            continue
        new = slope(y, lower)
        move, change = y - x, (new - gradient) * free
        if (curvature := move @ change) > 0:
            if inverse is identity:
                inverse = identity * curvature / (change @ change)
            turn = identity - np.outer(move, change) / curvature
            inverse = turn @ inverse @ turn.T + np.outer(move, move) / curvature
        else:
            inverse = identity
        x, value, gradient = y, lower, new
    return x
