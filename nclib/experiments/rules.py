"""The rules that decide the paper's empirical claims. Chapter 11 prints them in full."""

from collections.abc import Mapping

import numpy as np

from nclib.validate import Array


def below(ours: Array, theirs: Array) -> str:
    """Is our mean below theirs, by two standard errors of the difference?"""
    if min(len(ours), len(theirs)) < 2:
        return "too few runs"
    gap = np.mean(theirs) - np.mean(ours)
    margin = 2 * np.sqrt(sum(np.var(x, ddof=1) / len(x) for x in (ours, theirs)))
    margin += 1e-12  # or rounding would decide between two exact methods
    return "holds" if gap > margin else "fails" if gap < -margin else "too few runs"


def beats(ours: Array, rivals: list[Array]) -> str:
    """Are our errors below those of the best rival?"""
    return below(ours, min(rivals, key=np.mean))


def v_shape(errors: Mapping[int, Array], d: int) -> tuple[str, int]:
    """Are the errors at the best d below those at both ends of the range?"""
    if len(errors) < 3:
        return "not checked", d
    ends = min(errors), max(errors)
    if d in ends:  # a V has its bottom inside, so try the best d there
        inside = [k for k in errors if k not in ends]
        d = min(inside, key=lambda k: np.mean(errors[k]), default=d)
    arms = {below(errors[d], errors[end]) for end in ends}
    return next(v for v in ("fails", "too few runs", "holds") if v in arms), d


def faster(ours: Array, rivals: list[Array]) -> str:
    """Is our median time at most a fifth of every rival's?"""
    if min(map(len, [ours, *rivals])) < 2:
        return "too few runs"
    quickest = min(np.median(seconds) for seconds in rivals)
    return "holds" if 5 * np.median(ours) <= quickest else "fails"


def comparable(ours: Array, theirs: Array) -> str:
    """Are our errors below twice theirs?"""
    return below(ours, 2 * np.asarray(theirs))


def allowance(ours: Array, mean: float, std: float, count: int) -> float:
    """How far our mean may lie from the authors' program's: 4 standard errors and 0.5%."""
    squares = (len(ours) - 1) * np.var(ours, ddof=1) + (count - 1) * np.nan_to_num(std) ** 2
    variance = squares / (len(ours) + count - 2)  # of one run, if the two are the same
    return 4 * np.sqrt(variance * (1 / len(ours) + 1 / count)) + 0.005 * mean


def agrees(points: list[tuple[Array, float, float, int]]) -> str:
    """Is every point within its allowance? Each has the arguments of `allowance`."""
    near = [abs(np.mean(x[0]) - x[1]) <= allowance(*x) for x in points]
    return "holds" if all(near) else "fails"
