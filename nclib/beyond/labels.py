"""Names of rows and columns: comparing them, and putting labelled values in their order.

Values are matched to rows and columns by their pandas labels. Labels that are no names,
such as the default 0, 1, 2..., leave the values in their order. Ambiguous labels are
refused. ``docs/measuring.md`` lists the cases.
"""

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from nclib import validate
from nclib.validate import Array

AS_GIVEN = slice(None)
WAY_OUT = "To take the values in the order given, pass .to_numpy()."


class Names(list[str]):
    """Names as text, which remember the index of pandas that they came from."""

    pandas_index: Any = None


def checked(name: str, given: Iterable[Any] | None, size: int) -> list[str] | None:
    """``given`` as a list of ``size`` texts."""
    if given is None:
        return None
    names = Names([given] if isinstance(given, str) else map(str, given))
    if len(names) != size:
        raise ValueError(f"{name} has {len(names)} names: the matrix needs {size}")
    inherited = getattr(given, "pandas_index", None)
    names.pandas_index = given if is_pandas(given, "Index") else inherited
    return names


def safe(name: str) -> str:
    """The name without the control characters that would make the file unreadable."""
    return re.sub(r"[\0-\x08\x0b\x0c\x0e-\x1f]", " ", re.sub("\r\n?", "\n", name))


def alike(ours: str, theirs: str) -> bool:
    """Whether names are one, but for spacing, capitals and the way of storing accents."""

    def seen(name: str) -> list[str]:
        words = unicodedata.normalize("NFKC", safe(name)).casefold().split()
        return "".join(filter(str.isprintable, " ".join(words))).split()

    return ours == theirs or seen(ours) == seen(theirs)


def index(names: list[str] | None) -> Any:
    """The labels for a data frame. Numbers and dates come back as they went in."""
    original = getattr(names, "pandas_index", None)
    return names if original is None else original


def is_pandas(value: Any, *kinds: str) -> bool:
    """Whether ``value`` is of one of pandas' classes, without importing it."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and any(isinstance(value, getattr(pandas, x)) for x in kinds)


def of(matrix: Any) -> tuple[Any, Any]:
    """The labels of a matrix's rows and of its columns, each None if it has none."""
    if isinstance(matrix, tuple) and len(matrix) == 2:  # factors
        return of(matrix[0])[0], of(matrix[1])[1]
    if is_pandas(matrix, "DataFrame"):
        rows, columns = (None if _default(x) else x for x in matrix.axes)
        return rows, columns
    return getattr(matrix, "row_names", None), getattr(matrix, "column_names", None)


class Axis(NamedTuple):
    """The rows or the columns of a matrix."""

    word: str
    size: int
    names: list[str] | None

    def find(self, value: Any) -> Array:
        """The positions of some lines. An integer is a position, and all else a name."""
        given = np.atleast_1d(value)
        if self.names and given.dtype.kind in "iu":
            outside = given[(given < 0) | (given >= self.size)]
            if len(outside) and str(outside[0]) in self.names:
                raise ValueError(
                    f"{self.word}={outside[0]}: an integer is a position, from 0 to "
                    f"{self.size - 1}. If you mean the name, write '{outside[0]}'."
                )
        if given.ndim != 1 or given.dtype.kind in "biu" or np.ma.is_masked(given):
            return validate.indices(self.word, value, self.size)
        items = np.atleast_1d(np.asarray(value, object)).tolist()
        keys, word = _keys(self.names or ()), self.word
        places, counts = {x: k for k, x in enumerate(keys)}, Counter(keys)
        for k, (item, key) in enumerate(zip(items, _keys(items))):
            if isinstance(item, str) or (keys and not isinstance(item, Integral)):
                if counts[key] != 1:
                    raise ValueError(
                        f"{counts[key] or 'no'} {word}s are named {item!r:.40}: give one "
                        f"of the {word}_names, or an integer from 0 to {self.size - 1}"
                    )
                items[k] = places[key]
        return validate.indices(self.word, items, self.size)

    def keys(self, lines: Array) -> list[str]:
        """What some lines are called: their names, or else their numbers."""
        return _keys(self.names[k] if self.names else k for k in lines.tolist())

    def order(self, what: str, labels: Any, lines: Array | None = None) -> Array | slice:
        """The index that puts values with these ``labels`` in the order of ``lines``.

        ``lines`` are positions on this axis, by default all. If they are given, labels that
        are no names are ignored. ``what`` is the argument's name, for messages.
        """
        if labels is None:
            return AS_GIVEN
        wanted = np.arange(self.size) if lines is None else lines
        given, asked, word = _keys(labels), self.keys(wanted), self.word
        if given == asked:
            return AS_GIVEN
        if self.names and sorted(given) == sorted(asked):
            if _default(labels):
                raise ValueError(
                    f"{what} has the default labels 0, 1, 2..., which are also {word} "
                    f"names, in another order. To match them, make them text. {WAY_OUT}"
                )
            return _matched(what, given, asked, wanted.tolist())
        if _default(labels):
            return AS_GIVEN
        numbers = list(labels) if whole(labels) else []
        for meant in wanted.tolist(), (wanted + 1).tolist():
            if numbers != meant and sorted(numbers) == sorted(meant):
                raise _shuffled(what, word)
        known = set(_keys(self.names or ()))
        rising = bool(numbers) and numbers == sorted(numbers)
        line_numbers = rising and not any(x.isdigit() for x in known)  # of a longer table
        if line_numbers or (lines is not None and known.isdisjoint(given)):
            return AS_GIVEN
        if not self.names:
            raise ValueError(
                f"{what} has labels, but there are no {word}_names to match them with. "
                f"Give the matrix its {word}_names. {WAY_OUT}"
            )
        faults = []
        for label in list(Counter(given) - Counter(asked))[:1]:
            owner = "another" if label in known else "no"
            why = "repeated" if label in asked else f"{owner} {word}'s name"
            faults.append(f"its label {label!r:.40} is {why}")
        for label in list(Counter(asked) - Counter(given))[:1]:
            faults.append(f"it lacks the {word} {label!r:.40}")
        raise ValueError(
            f"{what} does not match by name: {', and '.join(faults)}. {WAY_OUT}"
        )


def axes(matrix: Any) -> tuple[Axis, Axis]:
    """The rows and the columns of a record or a completion."""
    m, n = matrix.shape
    return Axis("row", m, matrix.row_names), Axis("column", n, matrix.column_names)


def in_step(**vectors: Any) -> list[Any]:
    """The vectors, with each Series reordered to match the index of the first Series."""
    series = [name for name, vector in vectors.items() if is_pandas(vector, "Series")]
    for name in series[1:]:
        both = first, other = vectors[series[0]].index, vectors[name].index
        given, asked = _keys(other), _keys(first)
        same_labels = sorted(given) == sorted(asked)
        default = any(map(_default, both))
        rising = all(whole(x) and x.is_monotonic_increasing for x in both)
        if same_labels and not default:
            order = _matched(name, given, asked, range(len(asked)))
            vectors[name] = vectors[name].iloc[order]
        elif not other.equals(first) and (same_labels or not (default or rising)):
            raise ValueError(
                f"{series[0]} and {name} are Series with different indexes, so it is not "
                f"clear what goes with what. {WAY_OUT}"
            )
    return list(vectors.values())


def entry_order(
    what: str, labels: Any, both: tuple[Axis, Axis], i: Array, j: Array
) -> Array | slice:
    """The index that puts a Series in the order of the entries ``(i[k], j[k])``.

    Its ``labels`` may be their rows, their columns, or pairs of both.
    """
    rows, columns = both[0].keys(i), both[1].keys(j)
    given: list[Any] = _keys(labels)
    if _default(labels) or given in (rows, columns):
        return AS_GIVEN
    cells, texts = list(zip(i.tolist(), j.tolist())), [] if whole(labels) else given
    for axis, asked in zip(both, (rows, columns)):
        if sorted(given) == sorted(asked):
            if not axis.names:
                raise _shuffled(what, axis.word)
            return _matched(what, given, asked, cells)
    if labels.nlevels == 2:
        given = [tuple(_keys(pair)) for pair in labels]
        for pairs in list(zip(rows, columns)), list(zip(columns, rows)):
            if sorted(given) == sorted(pairs):
                return _matched(what, given, pairs, cells)
        texts = [*texts, *(x for pair in given for x in pair)]
    if {x for axis in both for x in _keys(axis.names or ())}.isdisjoint(texts):
        return AS_GIVEN
    raise ValueError(
        f"{what} is labelled with names of rows or columns, but not with those of the "
        f"entries that it is for. {WAY_OUT}"
    )


def _keys(labels: Iterable[Any]) -> list[str]:
    """Labels as text, without the spacing that a file does not keep."""
    return [" ".join(str(x).split()) for x in labels]


def whole(labels: Any) -> bool:
    """Whether the labels are all integers."""
    return all(isinstance(x, Integral) for x in labels)


def _default(labels: Any) -> bool:
    """Whether the labels are pandas' default 0, 1, 2..."""
    return all(isinstance(x, Integral) and x == k for k, x in enumerate(labels))


def _matched(what: str, given: list[Any], asked: list[Any], places: Sequence[Any]) -> Array:
    """The order that turns ``given`` into ``asked``, whose labels stand for ``places``."""
    owners: dict[Any, Any] = {}
    for label, place in zip(asked, places):
        if owners.setdefault(label, place) != place and given != asked:
            raise ValueError(
                f"in {what}, the label {label!r:.40} stands for several places. {WAY_OUT}"
            )
    source, target = (sorted(range(len(x)), key=x.__getitem__) for x in (given, asked))
    return np.array(source)[np.argsort(target)]


def _shuffled(what: str, word: str) -> ValueError:
    return ValueError(
        f"{what} is labelled with integers that are out of order, and may or may not be "
        f"the {word}s' numbers. If they are, put them in order. {WAY_OUT}"
    )
