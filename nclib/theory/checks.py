"""Put an inequality on trial: count its violations, or search for its worst case.

A claim says that  P(left > right) <= allowed  wherever its hypotheses are met. It fails if
the whole confidence interval for that probability lies above ``allowed``.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from nclib import validate
from nclib.theory.descent import descend
from nclib.validate import Array, Seed

ROUNDING = 1e-9  # a ratio must pass 1 by this much to count as a violation
CONFIDENCE = 0.999


@dataclass(frozen=True)
class Trial:
    """The two sides of the claim ``measured <= bound`` on one instance.

    Parameters
    ----------
    measured, bound
        Numbers that are at least 0.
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
        validate.number("measured", self.measured)
        validate.number("bound", self.bound)

    @property
    def missing(self) -> list[str]:
        """The hypotheses that this instance does not meet."""
        return [name for name, met in self.hypotheses.items() if not met]

    @property
    def ratio(self) -> float:
        """The side that should be smaller over the other. Above 1, the claim is broken."""
        small, large = float(self.measured), float(self.bound)
        if self.lower:
            small, large = large, small
        if large == 0:
            return math.inf if small > 0 else 0.0
        return small / large


Sides = Trial | tuple[float, float] | tuple[float, float, bool]


def _as_trial(sides: Sides) -> Trial:
    if isinstance(sides, Trial):
        return sides
    if not np.iterable(sides) or [*map(np.ndim, sides)] not in ([0, 0], [0, 0, 0]):
        raise ValueError(
            f"a trial is {sides!r}: it must be (left, right) or (left, right, valid), "
            "each a single number"
        )
    left, right, *valid = sides
    return Trial(float(left), float(right), {"a hypothesis": all(valid)})


@dataclass(frozen=True, eq=False)
class Check:
    """What a set of trials says of a claim; made by :func:`check` or :func:`worst_case`.

    Attributes
    ----------
    ratios
        :attr:`Trial.ratio` for each trial that met every hypothesis.
    skipped
        For each hypothesis that some trial missed, how many did.
    allowed
        The failure probability that the claim permits; 0 if it says "always".
    point
        After a search, the point with the largest ratio.
    """

    ratios: Array = field(repr=False)
    skipped: Mapping[str, int]
    allowed: float = 0.0
    point: Array | None = field(default=None, repr=False)

    @property
    def counted(self) -> int:
        """The number of trials that met every hypothesis."""
        return len(self.ratios)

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
        if self.interval[0] > self.allowed:
            return "fails"
        could_fail = binomial_interval(self.counted, self.counted)[0] > self.allowed
        return "holds" if could_fail else "not checked"

    def __str__(self) -> str:
        text = "no evidence"
        if self.counted:
            text = f"{self.violations:,} of {self.counted:,} failed"
            if self.allowed > 0:
                text += f" ({100 * min(self.allowed, 1):.3g}% allowed)"
            text += f"; largest ratio {self.worst:#.4g}".rstrip(".")
        for name, count in self.skipped.items():
            text += f"; {count:,} not counted for missing {name}"
        return text


def binomial_interval(failures: int, trials: int) -> tuple[float, float]:
    """The Clopper-Pearson interval for a probability, at the level ``CONFIDENCE``."""
    return _least_rate(failures, trials), 1 - _least_rate(trials - failures, trials)


def _least_rate(count: int, trials: int) -> float:
    """The rate at which ``count`` or more events are just plausible, by bisection."""
    if count == 0:
        return 0.0
    k = np.arange(1, trials + 1)
    log_ways = np.cumsum(np.log((trials - k + 1) / k))[count - 1 :]
    k, low, high = k[count - 1 :], 0.0, 1.0
    for _ in range(50):
        rate = (low + high) / 2
        chance = np.exp(log_ways + k * math.log(rate) + (trials - k) * math.log1p(-rate))
        low, high = (rate, high) if chance.sum() < (1 - CONFIDENCE) / 2 else (low, rate)
    return high


def check(trials: Iterable[Sides], *, allowed: float = 0.0) -> Check:
    """Count the violations among the trials that meet every hypothesis.

    Parameters
    ----------
    trials
        Independent draws; any instances at all, if ``allowed`` is 0. Each is a pair
        ``(left, right)`` for the claim ``left <= right``, a triple that adds whether the
        hypotheses are met, or a :class:`Trial`.
    allowed
        The failure probability that the claim permits.

    Examples
    --------
    >>> from nclib.theory import check
    >>> result = check((x * x, x, x <= 1) for x in (0.2, 0.5, 3.0))
    >>> result.verdict, result.counted, result.worst
    ('holds', 2, 0.5)
    """
    allowed = validate.number("allowed", allowed)
    seen = list(map(_as_trial, trials))
    ratios = np.array([trial.ratio for trial in seen if not trial.missing])
    skipped = Counter(name for trial in seen for name in trial.missing)
    return Check(ratios, dict(skipped), allowed)


def worst_case(
    trial: Callable[[Array], Sides],
    size: int,
    *,
    starts: int = 5,
    steps: int = 1000,
    limit: float = 4.0,
    rng: Seed = None,
) -> Check:
    """Search for the instance that comes closest to breaking a deterministic claim.

    Maximises the logarithm of the ratio by BFGS from random starting points. Every
    point visited is a trial, and one that misses a hypothesis is not counted. The search
    is local, so a ratio below 1 is evidence and not proof.

    Parameters
    ----------
    trial
        Builds an instance from a vector of real numbers, and returns the claim's two
        sides on it, in any form that :func:`check` takes.
    size
        The length of that vector.
    starts, steps
        The number of starting points, and about how many trials to spend on each.
    limit
        Each coordinate stays between ``-limit`` and ``limit``.
    rng
        Seed or generator for the starting points.

    Examples
    --------
    >>> from nclib.theory import worst_case
    >>> found = worst_case(lambda x: (abs(2 * x[0]), 1 + x[0] ** 2), 1, rng=0)
    >>> found.verdict, round(found.worst, 4)
    ('holds', 1.0)
    """
    size, starts = validate.integer("size", size, 1), validate.integer("starts", starts, 1)
    steps = validate.integer("steps", steps, 1)
    limit = validate.number("limit", limit, positive=True)
    rng = np.random.default_rng(rng)
    points: list[Array] = []
    visited: list[Trial] = []

    def loss(x: Array) -> float:
        points.append(x.copy())
        visited.append(_as_trial(trial(x)))
        ratio = 0.0 if visited[-1].missing else visited[-1].ratio
        return -math.log(min(max(ratio, 1e-30), 1e30))

    for start in np.clip(rng.standard_normal((starts, size)), -limit, limit):
        descend(loss, start, limit, steps)
    found = check(visited)
    valid = [x for x, seen in zip(points, visited) if not seen.missing]
    point = valid[int(np.argmax(found.ratios))] if valid else None
    return Check(found.ratios, found.skipped, point=point)


def verdict(*checks: Check) -> str:
    """The verdict on a claim that faced several checks.

    One failure refutes it. Otherwise it holds if some check could have failed.
    """
    verdicts = {one.verdict for one in checks}
    return next((v for v in ("fails", "holds") if v in verdicts), "not checked")
