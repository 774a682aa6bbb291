"""What a cell says: a number, "missing", or something else."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from nclib.validate import Array

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil"]
    + ["missing", "\\n", "?", ".", "..", "-", "--", "---", "–", "—"]
)
CODES = [99, 999, 9999, 99999, 999999, 99.9, 999.9, 9999.9, 99.99, 999.99, 999.25]


def _number(point: str, comma: str) -> re.Pattern[str]:
    mark = rf"(?P<group>[{comma}'’ \xa0\u2009\u202f])"
    grouped = rf"[1-9]\d{{0,2}}{mark}(?:\d{{3}}(?P=group))*\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+)"
    return re.compile(rf"[-+−–]?{digits}(?:[eEdD][-+−]?\d+)?")


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
PLAIN = {".": re.compile(r"[-+0-9eE.]*"), ",": re.compile(r"[-+0-9eE,]*")}
TO_PYTHON = str.maketrans(",−–dD", ".--ee")
# Digits with no word among them are data, even if damaged, as 5% and 0.5-1.2 are.
FIGURES = re.compile(r"[^\w#]*\d([\W\d]|(?<=[\d.])[eEdD](?=[-+\d]))*")
# But a date, a time, or a code or range such as 10-20, is a name.
DATE = re.compile(r"\d+([-/:]\d+){1,2}(\.\d+| [\d:.+-]+)?|\d\d?\.\d\d?\.\d{2,4}( [\d:]+)?")
# Words that stand where a measurement should.
RESULT = re.compile(
    r"lost|fail(ed)?|err(or)?|over(flow|load)?|sat(urated)?|absent|invalid|void|trace|true"
    r"|false|unknown|pending|undet.*|n\W?[dqrt]\W?|b\.?[dq]\.?l\.?|b?l?lo?[dq]|[<>=].+"
    r"|(not|below) .*|[-+]?inf(inity)?|#[a-z/0]+[!?]|\W+",
    re.I,
)


class Question(ValueError):
    """A file that can be read in two ways.

    ``advice`` has the options for the likelier reading, and ``otherwise`` tells the other.
    """

    def __init__(self, cause: str, otherwise: str, **advice: Any):
        super().__init__(cause)
        self.otherwise, self.advice = otherwise, advice


class Stored(str):
    """A number that a workbook stores as a number, whatever its text cells look like."""


class Row(NamedTuple):
    """The cells on one line of a file, with the line's number counted from 1."""

    line: int
    cells: list[str]


class Spelling:
    """How a file writes numbers and missing values."""

    def __init__(self, missing: Iterable[str | float]):
        self.given = list(missing)
        words = {str(word).strip().lower() for word in self.given}
        self.words = MISSING | words
        self.codes = [float(w) for w in words if re.fullmatch(r"-?\d+\.?\d*(e.?\d+)?", w)]

    def kind(self, cell: str) -> str:
        """``"blank"``, ``"missing"``, ``"number"`` (perhaps damaged) or ``"text"``."""
        if cell.lower() in self.words:
            return "missing" if cell else "blank"
        return "number" if FIGURES.fullmatch(cell) and not DATE.fullmatch(cell) else "text"

    def has_number(self, cells: Iterable[str]) -> bool:
        """Whether any cell is a number."""
        return any(self.kind(cell) == "number" for cell in cells)

    def are_names(self, cells: Iterable[str], odds: int = 10) -> bool:
        """Whether words outnumber numbers by these odds, and few are like ``RESULT``."""
        kinds = [self.kind(cell) for cell in cells]
        words = [cell for cell, kind in zip(cells, kinds) if kind == "text"]
        wordy = len(words) > max(odds * kinds.count("number"), kinds.count("missing"))
        return wordy and 2 * sum(bool(RESULT.fullmatch(w)) for w in words) <= len(words)

    def blank_out(self, values: Array) -> Array:
        """Turn the numbers that stand for "missing" into NaN. Ask about likely ones."""
        values[np.isin(values, self.codes)] = np.nan
        if np.isinf(values).any():
            i, j = np.argwhere(np.isinf(values))[0] + 1
            raise ValueError(f"row {i}, column {j} is infinite: use NaN for a missing cell")
        if np.isnan(values).all():
            raise ValueError("every cell is missing: at least one must be a number")
        coded = np.isin(abs(values), CODES)
        rest = values[~coded & ~np.isnan(values)]
        if not (self.codes or "" in self.given) and rest.size and np.ptp(rest):
            found = np.unique(values[coded])
            far = (abs(found) > 5 * abs(rest).max()) | ((found < 0) & (rest.min() >= 0))
            if codes := found[far].tolist():
                cause = f"{codes[0]:g} is far from the other values, and may mean missing"
                raise Question(cause, "'' in missing= if not", missing=self.given + codes)
        return values

    def numbers(self, cells: list[str], decimal: str) -> list[float]:
        """The cells' values: NaN where missing, and infinite where bad."""
        if PLAIN[decimal].fullmatch("".join(cells)):  # the usual case, quickly
            with suppress(ValueError):
                return [float(cell.replace(",", ".") or "nan") for cell in cells]
        return [self._value(cell, decimal) for cell in cells]

    def _value(self, cell: str, decimal: str) -> float:
        if cell.lower() in self.words:
            return math.nan
        if isinstance(cell, Stored):
            return float(cell)
        if not (match := NUMBER[decimal].fullmatch(cell)):
            return math.inf
        return float(cell.replace(match["group"] or " ", "").translate(TO_PYTHON))


def decimal_mark(rows: list[Row], delimiter: str | None) -> str:
    """The mark that most cells need; ``1,234`` can be read with either and has no vote."""
    whole = any(cell.isdigit() for row in rows[1:100] for cell in row.cells[1:])
    commas = delimiter == ";" or any("," in "".join(row.cells) for row in rows)
    if not commas and (delimiter in (",", " ") or not whole):
        return "."  # 1.234 is in doubt only among whole numbers that have no point
    marked = (c for _, cells in rows for c in cells if "," in c or "." in c)
    texts = (cell for cell in marked if not isinstance(cell, Stored))
    fits = ((c, [m for m in NUMBER if NUMBER[m].fullmatch(c)]) for c in texts)
    doubt, votes = "", Counter[str]()
    for cell, marks in takewhile(lambda _: votes.total() < 1000, fits):
        votes.update(marks if len(marks) == 1 else ())
        doubt = doubt or (cell if marks else "")
    if doubt and not votes:
        likely, other = ",." if (delimiter == ";" if whole else "," in doubt) else ".,"
        cause = f"the mark in {doubt!r} may set off decimals or thousands"
        raise Question(cause, f"decimal={other!r}", decimal=likely)
    return "," if votes[","] > votes["."] else "."


def tokens(cells: list[str]) -> tuple[int, int]:
    """How many numbers and words a line has, however it was split. A date is a word."""
    text = re.sub(rf"(?<![\d.+-])({DATE.pattern})(?![\d.-])", "date", " ".join(cells))
    found = re.findall(r"(\d+(?:[.,]\d+)?(?:[eEdD][-+]?\d+)?)|\w+", text)
    return len(found) - found.count(""), found.count("")
