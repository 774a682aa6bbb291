"""Signs that a line of numbers is not data, but names, keys, a note or a summary.

Each function looks at rows; for columns, it is given the transpose. No sign proves
anything, so by itself it leads only to a question.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from nclib.beyond.tables.cells import RESULT
from nclib.validate import Array

# What people call a line that identifies the others, or places them on an axis.
AXIS = re.compile(
    r"(.*[\W_])?(id|index|idx)|(?-i:.*[a-z]I[dD])|#|n[or]\.?|row|year"
    r"|.*\\.*|((row.?)?name|label|code|sample|subject|patient|site|gene|drug"
    r"|compound|item|user|case|run|rep(licate)?|unit|date|time(stamp)?|day|week|month|dose"
    r"|conc(entration)?|wave(length|number))s?([\W_]*(no\.?|number|#)| ?[(\[/].*)?",
    re.I,
)
# The first two headings of a list that has one cell to a line.
PAIR = re.compile(r"(user|row|i|from).?(id)? (item|movie|col|column|j|to).?(id)?")
_TOTAL = r"(sub|grand )?totals?|sum|mean|average|avg|median|st(d|andard)?\W*dev(iation)?"
_TOTAL += "|gesamt|summe|mittelwert|moyenne|totale|totaal"
TOTAL = re.compile(rf"({_TOTAL})\W*", re.I)
# These are also ordinary names ("total phenols", "SD"), and need a second sign.
CLOSING = re.compile(
    rf"(.*[\W_])?({_TOTAL}|geomean|std?|r?s\.?d|sem|iqr|overall)([\W_].*)?"
    r"|all|% ?cv|cv\W*%\W*|\d+ ?% ?ci|lo[dq]|id|class|label|target",
    re.I,
)
BESIDE = re.compile(r"(n|se|cv|min|max|(min|max)imum|count|var|variance|range)\W*", re.I)
MARKED = re.compile(r"[%!;]|\*[^*]+$|--|//|#(?!\d)")  # a comment in some files


def counts(line: Array) -> bool:
    """Whether the numbers run 0, 1, 2, ... or 1, 2, 3, ..."""
    return line[0] in (0, 1) and bool((np.diff(line) == 1).all())


def ordered(line: Array) -> bool:
    """Whether the numbers never fall, or never rise."""
    return bool((np.diff(line) >= 0).all() or (np.diff(line) <= 0).all())


def regular(values: Array) -> bool:
    """Whether one formula covers every line: symmetric, Toeplitz, or linear both ways."""
    k = min(values.shape)
    corner, square = values[:k, :k], values.shape == (k, k)
    return bool(
        ((k > 2 or square) and np.allclose(corner, corner.T, equal_nan=True))
        or (k > 1 and np.array_equal(values[1:, 1:], values[:-1, :-1], equal_nan=True))
        or (k > 1 and all(np.allclose(np.diff(values, 2, axis), 0) for axis in (0, 1)))
    )


def like_names(values: Array) -> bool:
    """Whether the first row looks like names or settings, and the rows below it do not.

    It may count from 0, be years, be far larger, have even steps or ratios, or be rounder.
    Order alone is no sign: a kernel, a spectrum and a dose response have it too.
    """
    first, rest = values[0, :200], values[1:50, :200]
    known, n, repeats = rest[np.isfinite(rest)], len(first), max(Counter(first).values())
    if repeats > n / 2 or not known.size or not np.isfinite(first).all():
        return False
    foreign = not np.isin(first, known).all()  # among ratings, 1, 2, 3, 4 is mere chance
    if counts(first) and first[0] == 0 and (n > 2 or foreign):
        return True  # as pandas numbers them
    if len(rest) < 2:
        return False
    whole, rising = (first % 1 == 0).all(), (np.diff(first) > 0).all()
    years = (abs(first - 1950) <= 150).all() and np.mean(abs(known - 1950) <= 150) < 0.25
    far = first.min() > max(100, 3 * abs(known).max(), first.max() / 30)
    far &= repeats == 1 and (whole or (n > 2 and ordered(first)))
    if far or (years and whole and rising):
        return True  # years; or wavelengths, dates or codes, large and all of a size
    near, dilutions = values[:4, :200], (abs(np.diff(np.log2(first))) > 0.9).all()
    for x, slack in (near, 0.01), (np.log(near), 0.1 if dilutions else 1e-4):
        drift = abs(np.diff(x, 2) / np.diff(x)[:, 1:])
        if n > 2 and (drift[0] < slack).all():  # even steps, or even ratios
            if np.mean(drift[1:] < slack) >= 0.5:
                return False
            if np.mean(drift[1:] < 0.1) < 0.5 and (n > 4 or (n == 4 and foreign)):
                return True
    if n > 3 and ordered(first):  # chosen settings are rounder than measurements
        return any(_rounder(first, known, unit) for unit in (0.1, 0.5, 1, 5))
    return n > 2 and repeats == 1 and _rounder(first, known, 1)


def _rounder(line: Array, data: Array, unit: float) -> bool:
    """Whether the line keeps to multiples of the unit, and most of the data does not."""
    names, rest = (np.round(x / unit, 9) % 1 == 0 for x in (line, data[data != 0]))
    return bool(names.all() and 2 * rest.sum() < rest.size)


def mixed(cells: Array, values: Array) -> bool:
    """Whether the first row, with the text ``cells``, is names of which some are numbers.

    In ``values``, a cell that is no number is infinite.
    """
    words, known = list(cells[np.isinf(values[0])]), np.isfinite(values[0])
    if not words or any(RESULT.fullmatch(w) or re.match(r"\W*\d*[.,]\d", w) for w in words):
        return False
    codes = known.sum() < len(words) and (values[0, known] % 1 == 0).all()
    if codes or AXIS.fullmatch(cells[0]) or like_names(values[:, known]):
        return True
    return known.sum() > 1 and _rounder(values[0, known], values[np.isfinite(values)], 1)


def keys(a: Sequence[str], b: Sequence[str]) -> bool:
    """Whether two columns name the cells of a matrix: each repeats, but never the pair.

    They must fill a grid, or be so long that by chance five pairs would repeat.
    """
    a, b, n = a[1:], b[1:], len(a) - 1  # a list may begin with its size
    ties = math.prod(sum(k * (k - 1) / 2 for k in Counter(x).values()) for x in (a, b))
    grid = ties > 0 and len(set(a)) * len(set(b)) <= n + 1
    return len(set(zip(a, b))) == n > 4 and (grid or ties >= 5 * n * (n - 1) / 2)


def notes(labels: list[str], stubs: list[bool], holes: bool) -> set[int]:
    """The rows that are marked like comments, or stop short under an unusual label.

    ``stubs`` says which rows stop short, and ``holes`` whether others have empty cells.
    """
    marked = {k for k, label in enumerate(labels) if MARKED.match(label)}
    stems = [label.rstrip("0123456789") for label in labels]
    usual = {stem for stem, stub in zip(stems, stubs) if not stub}
    odd = {k for k, stem in enumerate(stems) if stem not in usual}
    odd = {k for k in odd if not holes or ":" in labels[k]}  # or a short row is no sign
    return odd | (marked if len(marked) < len(labels) else set())


def summaries(values: Array, names: list[str]) -> set[int]:
    """The rows that are named as summaries, or that are computed from the others."""
    if not any(names) and regular(values):
        return set()
    m = end = len(values)
    hinted = [k for k, name in enumerate(names) if CLOSING.fullmatch(name)]
    while end and (end - 1 in hinted or BESIDE.fullmatch(names[end - 1])):
        end -= 1
    found = {k for k in hinted if k >= end or TOTAL.fullmatch(names[k])}
    averages = [k for k in hinted if re.search("average|avg|overall", names[k], re.I)]
    found |= set(averages if len(averages) == 1 else ())
    if m > 2 and all(names[:-1]) and not names[-1]:  # the only one with no name
        found.add(m - 1)
    inner = [1, 2, 3, *hinted[:10]] if any(names) else []
    for k in {0, m - 3, m - 2, m - 1, *inner} & set(range(m)):
        above = _computed(values[:k], values[k], spread=k >= m - 3)
        if above or _computed(values[k + 1 :], values[k], spread=False):
            found |= set(range(k, m)) if above and k >= m - 3 else {k}
    return found and found | {*hinted, *range(end, m)}  # summaries come in company


def _computed(others: Array, line: Array, spread: bool) -> bool:
    """Whether ``line`` is the others' sum or mean, to more digits than chance gives.

    With ``spread``, it may also be their count, an extreme, their median or their spread.
    """
    usable = np.flatnonzero(~np.isnan(line) & (np.isfinite(others).sum(axis=0) > 1))
    sample = usable[:: len(usable) // 50 + 1]
    others, line = others[:, sample], line[sample]
    if len(others) < 3 or len(line) < 2 or (others == line).all(axis=1).any():
        return False
    count, total = np.isfinite(others).sum(axis=0), np.nansum(others, axis=0)
    if spread and (line == count).all():
        return bool(np.mean(others == line) ** len(line) < 1e-5)
    digit = 10.0 ** -next((k for k in range(9) if (line.round(k) == line).all()), 9)
    sd, statistics = np.nanstd(others, axis=0), [total, total / count]
    if np.minimum(1, digit / sd).prod() >= 1e-3 or len(set(line)) < 2:
        return False
    if spread:
        ranks = np.array([0 * count, count - 1, (count - 1) // 2, count // 2])
        low, high, *middle = np.take_along_axis(np.sort(others, axis=0), ranks, 0)
        statistics += [low, high, high - low, sum(middle) / 2]
        for s in sd, sd * np.sqrt(count / (count - 1)):
            statistics += [s, s**2, s / np.sqrt(count), 100 * s * count / total]
    return bool((abs(statistics - line).max(axis=1) <= 0.501 * digit).any())
