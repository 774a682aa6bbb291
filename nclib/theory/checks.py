"""Put an inequality on trial, and say how large an error the trials could have caught.

A claim says that, wherever its hypotheses are met,

    P(left > right) <= allowed,    or that    E left <= E right.

It fails if the whole 99.9% confidence interval for that probability, or for the difference
of those means, lies on the wrong side.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nclib import validate
from nclib.theory.confidence import binomial_interval, failures_needed, least_mean
from nclib.theory.trial import Sides, as_trial, ratio
from nclib.validate import Array

ROUNDING = 1e-9  # a ratio must pass 1 by this much to count as a violation
ZERO = 1e-12  # the default size of a side that is zero but for rounding
FEWEST_FOR_A_MEAN = 5


@dataclass(frozen=True, eq=False)
class Check:
    """What a set of trials says of a claim; made by :func:`check` or :func:`worst_case`.

    Attributes
    ----------
    sides
        A row ``(left, right)`` for each trial that met every hypothesis.
    skipped
        For each hypothesis that some trial missed, how many did.
    allowed
        The failure probability that the claim permits; 0 if it says "always".
    point
        After a search, the point with the largest ratio.
    """

    sides: Array = field(repr=False)
    skipped: Mapping[str, int]
    allowed: float = 0.0
    point: Array | None = field(default=None, repr=False)

    @cached_property
    def ratios(self) -> Array:
        """:attr:`Trial.ratio` for each trial that met every hypothesis."""
        return np.array([ratio(*pair) for pair in self.sides.tolist()])

    @property
    def counted(self) -> int:
        """The number of trials that met every hypothesis."""
        return len(self.sides)

    @property
    def violations(self) -> int:
        """The number of those that broke the claim by more than rounding error."""
        return int(np.sum(self.ratios > 1 + ROUNDING))

    @property
    def rate(self) -> float:
        """Violations per counted trial."""
        return self.violations / self.counted if self.counted else math.nan

    @property
    def interval(self) -> tuple[float, float]:
        """The exact (Clopper-Pearson) 99.9% interval for the failure probability.

        It assumes independent draws, so it says nothing about a search.
        """
        return binomial_interval(self.violations, self.counted)

    @property
    def worst(self) -> float:
        """The largest ratio."""
        return float(self.ratios.max()) if self.counted else math.nan

    @property
    def verdict(self) -> str:
        """``"fails"``, ``"holds"`` or ``"not checked"``.

        A claim fails if the whole of :attr:`interval` is above the allowed rate, so one
        violation refutes an "always". It is not checked if the trials were too few to
        refute it even had they all been violations. "Holds" means only "not refuted".
        """
        needed = failures_needed(self.counted, self.allowed)
        if needed > self.counted:
            return "not checked"
        return "fails" if self.violations >= needed else "holds"

    @property
    def catches(self) -> float:
        """The least factor by which the right side could be divided for the claim to fail.

        That takes more violations than the allowed rate explains, so it can be well above
        ``1 / worst``. It is below 1 if the claim fails already, and infinite if no factor
        would do. A negative right side is tightened by multiplying it.
        """
        needed = failures_needed(self.counted, self.allowed)
        deciding = np.sort(self.ratios)[-needed] if needed <= self.counted else 0
        return 1 / float(deciding) if deciding else math.inf

    def _summary(self) -> str:
        text = f"{self.violations:,} of {self.counted:,} failed"
        if self.allowed > 0:
            most = failures_needed(self.counted, self.allowed) - 1
            allowance = f"up to {most:,}" if most else "none"
            text += f" ({allowance} allowed at {100 * min(self.allowed, 1):.3g}%)"
        return text + f"; largest ratio {self.worst:#.4g}".rstrip(".")

    def __str__(self) -> str:
        text = self._summary() if self.counted else "no evidence"
        if zeros := np.sum(~self.sides.any(axis=1)):
            text += f"; {zeros:,} read 0 <= 0, to rounding"
        for name, count in self.skipped.items():
            text += f"; {count:,} not counted for missing {name}"
        return text


class MeanCheck(Check):
    """A :class:`Check` of the claim that the mean of left is at most the mean of right."""

    @property
    def worst(self) -> float:
        """The ratio of the two means."""
        return ratio(*self.sides.mean(axis=0).tolist()) if self.counted else math.nan

    @property
    def verdict(self) -> str:
        """It fails if the 99.9% interval for the mean of left - right is above 0."""
        if self.counted < FEWEST_FOR_A_MEAN:
            return "not checked"
        return "fails" if self._refuted(1 / (1 + ROUNDING)) else "holds"

    @property
    def catches(self) -> float:
        """As for any check, by bisection between a millionth and a million million."""
        low, high = 1e-6, 1e12
        if self.counted < FEWEST_FOR_A_MEAN or not self._refuted(high):
            return math.inf
        while high > low * (1 + 1e-6):
            factor = math.sqrt(low * high)
            low, high = (low, factor) if self._refuted(factor) else (factor, high)
        return high

    def _refuted(self, factor: float) -> bool:
        """Whether the claim fails once its right side is tightened by this factor."""
        left, right = self.sides.T
        tightened = right / factor if right.mean() > 0 else right * factor
        return least_mean(left - tightened) > 0

    def _summary(self) -> str:
        left, right = self.sides.mean(axis=0)
        text = f"mean {left:.4g} against {right:.4g} in {self.counted:,} trials"
        text += f"; ratio {self.worst:#.3g}".rstrip(".")
        return text + ", which is too high for chance" * (self.verdict == "fails")


def check(
    trials: Iterable[Sides], *, allowed: float = 0.0, mean: bool = False, zero: float = ZERO
) -> Check:
    """Judge a claim by the trials that meet every hypothesis.

    Parameters
    ----------
    trials
        Independent draws; any instances at all, if the claim says "always". Each is a pair
        ``(left, right)`` for the claim ``left <= right``, a triple that adds whether the
        hypotheses are met, or a :class:`Trial`. A side may be negative.
    allowed
        The failure probability that the claim permits.
    mean
        The claim is about the means of the two sides, so single trials may break it. The
        result's ``worst`` is then the ratio of the means. It takes at least five trials,
        and the interval is Student's, so exact only for normal values. If the right side
        is as skewed as an exponential, a true equality fails about once in 150 checks of
        10 trials, and once in 1,400 of 40.
    zero
        A trial reads 0 <= 0 if one side is no larger than this in size, and the other no
        larger than a thousand times this. Two numbers cannot show how much rounding they
        carry, so raise it for huge entries, and lower it for a claim about tiny numbers.

    Examples
    --------
    >>> from nclib.theory import check
    >>> result = check((x * x, x, x <= 1) for x in (0.2, 0.5, 3.0))
    >>> result.verdict, result.counted, result.worst, result.catches
    ('holds', 2, 0.5, 2.0)
    >>> throws = [1, 2, 3, 4, 5, 6] * 50
    >>> [check(((x, limit) for x in throws), mean=True).verdict for limit in (3.5, 3)]
    ['holds', 'fails']
    """
    allowed, zero = validate.number("allowed", allowed), validate.number("zero", zero)
    if mean and allowed:
        raise ValueError(
            f"allowed={allowed:g}: a claim about a mean has no rate of failure"
        )
    seen = list(map(as_trial, trials))
    sides = np.reshape([trial.sides for trial in seen if not trial.missing], (-1, 2))
    sizes = np.abs(sides)
    sides[(sizes.min(axis=1) <= zero) & (sizes.max(axis=1) <= 1000 * zero)] = 0
    if mean and not np.isfinite(sides).all():
        raise ValueError("a side is infinite, so it has no mean to test")
    skipped = Counter(name for trial in seen for name in trial.missing)
    return (MeanCheck if mean else Check)(sides, dict(skipped), allowed)


def verdict(*checks: Check) -> str:
    """The verdict on a claim that faced several checks.

    One failure refutes it. Otherwise it holds if some check could have failed.
    """
    verdicts = {one.verdict for one in checks}
    return next((v for v in ("fails", "holds") if v in verdicts), "not checked")


def catches(*checks: Check) -> float:
    """The least :attr:`Check.catches` among several checks of one bound."""
    return min((one.catches for one in checks), default=math.inf)
