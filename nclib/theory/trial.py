"""One instance of an inequality: its two sides, and whether its hypotheses are met."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np


@dataclass(frozen=True)
class Trial:
    """The two sides of the claim ``measured <= bound`` on one instance.

    Parameters
    ----------
    measured, bound
        Numbers of either sign.
    hypotheses
        For each hypothesis of the claim, its name and whether this instance meets it.
    lower
        The claim is ``measured >= bound`` instead.

    Examples
    --------
    >>> from nclib.theory import Trial
    >>> Trial(measured=3.0, bound=4.0, hypotheses={"d <= m": True}).ratio
    0.75
    """

    measured: float
    bound: float
    hypotheses: Mapping[str, bool] = field(default_factory=dict)
    lower: bool = False

    def __post_init__(self) -> None:
        for name, side in ("measured", self.measured), ("bound", self.bound):
            if not isinstance(side, Real) or (math.isnan(side) and not self.missing):
                raise ValueError(f"{name}={side}: a side of a claim must be a real number")

    @property
    def missing(self) -> list[str]:
        """The hypotheses that this instance does not meet."""
        return [name for name, met in self.hypotheses.items() if not met]

    @property
    def sides(self) -> tuple[float, float]:
        """The side that should be smaller, and the side that should be larger."""
        measured, bound = float(self.measured), float(self.bound)
        return (bound, measured) if self.lower else (measured, bound)

    @property
    def ratio(self) -> float:
        """The side that should be smaller over the other. Above 1, the claim is broken.

        If both are negative it is the reciprocal, so that the same is true. If their signs
        settle the matter, it is 0 or infinite.
        """
        return ratio(*self.sides)


def ratio(left: float, right: float) -> float:
    """:attr:`Trial.ratio`, for the claim ``left <= right``."""
    if left == right:
        return 1.0 if left else 0.0
    if left > 0 and right > 0:
        return left / right
    if left < 0 and right < 0:
        return right / left
    return math.inf if left > right else 0.0


Sides = Trial | tuple[float, float] | tuple[float, float, bool]


def as_trial(sides: Sides) -> Trial:
    """A trial, from what a chapter's function returns."""
    if isinstance(sides, Trial):
        return sides
    if not np.iterable(sides) or [*map(np.ndim, sides)] not in ([0, 0], [0, 0, 0]):
        raise ValueError(
            f"a trial is {sides!r}: it must be (left, right) or (left, right, valid), "
            "each a single number"
        )
    left, right, *valid = sides
    return Trial(float(left), float(right), {"a hypothesis": all(valid)})
