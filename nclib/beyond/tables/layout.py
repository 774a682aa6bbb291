"""Finding the matrix among the rows of a file.

Words above or beside the table are left out unasked. A line of numbers stays, unless it
starts at an empty corner. Where the evidence points both ways, a question is raised.
"""

import re
from bisect import bisect_left
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from nclib import validate
from nclib.beyond.tables import summaries
from nclib.beyond.tables.cells import (
    RESULT,
    Question,
    Row,
    Spelling,
    decimal_mark,
    shown,
    tokens,
)
from nclib.beyond.tables.table import Table
from nclib.validate import Array

NO_NUMBERS = "found no table of numbers: check delimiter=, skip_rows= and sheet="
COMMENT = re.compile(r"#(?!N/?A$)|//|%[ %]|%$", re.I)
LIST = (
    "a list with one cell to a line. Load it as a pandas frame, and make the matrix with "
    "`frame.pivot_table(*frame.columns[[{}, {}, {}]], sort=False)`"
)


class Layout:
    """Rows of cells, of which the first ``top`` rows and ``side`` columns are names."""

    def __init__(self, rows: list[Row], spelling: Spelling, options: Any):
        self.rows, self.spelling, self.options = rows, spelling, options
        self.filled = [row.line for row in rows if any(row.cells)]
        self.gone: dict[str, dict[int, str]] = {"row": {}, "column": {}}
        self.top = self.side = 0

    @np.errstate(all="ignore")
    def table(self) -> Table:
        """Take away everything but the matrix."""
        self._trim()
        self._find_columns()
        if self.options.skip_rows is None:
            self._drop_titles()
            self._find_columns()  # the titles may have been all that a column held
        self._find_header()
        self._check_rows()
        self._empty_lines()
        self._refuse_list()
        values = self._numeric_labels(self._numeric_header(self._numbers()))
        head, body, side = self.rows[: self.top], self.rows[self.top :], self.side
        self.gone["row"] |= {row.line: "header" for row in head}
        self.gone["column"] |= dict.fromkeys(self.columns[:side], "labels")
        labels = [" ".join(cells[:side]).strip() for _, cells in body]
        names = [" ".join(c).strip() for c in zip(*(row.cells[side:] for row in head))]
        i = self._kept("row", [row.line for row in body], labels, values)
        j = self._kept("column", self.columns[side:], names, values[i].T)
        return Table(
            self.spelling.blank_out(values[np.ix_(i, j)]),
            [labels[k] for k in i] if side else None,
            [names[k] for k in j] if head else None,
            {f"{a} {k}": why[k] for a, why in self.gone.items() for k in sorted(why)},
        )

    def _drop(self, rows: list[Row], why: str) -> None:
        self.gone["row"] |= {row.line: why for row in rows}
        self.rows = [row for row in self.rows if row.line not in self.gone["row"]]
        if not any(self.spelling.has_number(row.cells) for row in self.rows):
            raise ValueError(NO_NUMBERS)

    def _trim(self) -> None:
        """Leave out the rows that the options name, and comments."""
        options, spelling = self.options, self.spelling
        self.gone["row"] = {k + 1: "skip_rows" for k in range(options.skip_rows or 0)}
        end = self.filled[-options.skip_footer :] if options.skip_footer else []
        self._drop([row for row in self.rows if end and row.line >= end[0]], "skip_footer")
        numeric = [row.cells for row in self.rows if spelling.has_number(row.cells)]
        left = min(next(k for k, cell in enumerate(cells) if cell) for cells in numeric)
        plain = [cells for cells in numeric if not COMMENT.match(cells[left])]
        lengths = Counter(map(len, reversed(plain or numeric)))
        width = max(lengths, key=lambda n: n * lengths[n])  # the length with most cells
        bare = plain and spelling.kind(plain[-1][left]) != "text"

        def comment(first: str = "", *rest: str) -> bool:
            """A marked line stays if it is a row of numbers, with the mark in its label."""
            if not COMMENT.match(first):
                return False
            fits = left + 1 + len(rest) == width and "text" not in map(spelling.kind, rest)
            unlabelled = bare and re.fullmatch(r"[#%]|\W+\d.*", first)
            return bool(unlabelled) or not (fits and spelling.has_number(rest))

        self._drop([row for row in self.rows if comment(*row.cells[left:])], "comment")
        for column in options.skip_columns:
            validate.integer("skip_columns", column, 1, width, "columns are counted from 1")
        self.columns = list(range(1, width + 1))

    def _find_columns(self) -> None:
        """Leave out what is empty. The labels are the columns of words at the left."""
        options, spelling, gone = self.options, self.spelling, {}
        wide = [c for _, c in self.rows if sum(map(bool, c)) > 1 or spelling.has_number(c)]
        for k, column in enumerate(self.columns):
            if column in options.skip_columns:
                gone[k] = self.gone["column"][column] = "skip_columns"
            elif not options.keep_empty and not any(any(c[k : k + 1]) for c in wide):
                gone[k] = self.gone["column"][column] = "empty"
        self.columns = [column for k, column in enumerate(self.columns) if k not in gone]
        for _, cells in self.rows if gone else ():
            cells[:] = [cell for k, cell in enumerate(cells) if k not in gone]
        self._drop([row for row in self.rows if not any(row.cells)], "empty")
        self.width = width = len(self.columns)
        body = [c for _, c in self.rows if len(c) >= width and spelling.has_number(c[1:])]
        numeric = (k for k in range(width) if not spelling.are_names([c[k] for c in body]))
        self.side = int(next(numeric, 0) if options.labels is None else options.labels)
        # Whether a row with no label stands out.
        self.labelled = self.side and 2 * sum(bool(c[0]) for c in body) > len(body)

    def _kind(self, cells: list[str]) -> str:
        """One of "data", "damaged" data, a "stub" such as ``Gain,25,,``, and "text"."""
        size = [str(len(self.rows) - 1), str(self.width)]  # some files begin with it
        if self.width > 2 and cells[:2] == size and not any(cells[2:]):
            return "text"
        if len(cells) < self.width or any(cells[self.width :]):
            numbers, words = tokens(cells)
            return "damaged" if numbers > words and cells[0][-1:] != ":" else "text"
        if self.spelling.are_names(cells[self.side :][:20], odds=1):
            return "text"
        result = any(map(RESULT.fullmatch, cells[:2]))
        named = self.spelling.kind(cells[0]) == "text" and not result
        short = not any(cells[2 if self.width > 3 else 1 :]) or cells[0].endswith(":")
        return ("stub" if self.side else "text") if named and short else "data"

    def _is_header(self, cells: list[str]) -> bool:
        """Whether the cells are words across the table, or numbers that lack the corner."""
        width, used = self.width, max(k for k, cell in enumerate(cells, 1) if cell)
        if len(cells) == width - 1 > 1 and all(map(str.isdecimal, cells)):
            line = np.array(cells, dtype=float)
            return summaries.counts(line) or bool(self.side and (np.diff(line) > 0).all())
        across = min(max(2, width - 1), width) <= used <= width
        across |= len(cells) == width and not cells[0]
        rest = cells[self.side :] if len(cells) >= width else cells
        if self.options.header and self.options.delimiter != " ":
            return across and self.spelling.are_names(rest, odds=1)
        one_word = len(set(rest)) == 1 < len(rest) and cells[0] and rest[0].isalpha()
        return across and not one_word and self.spelling.are_names(rest)

    def _drop_titles(self) -> None:
        """A title has one number at most, and stands above a header or else apart."""
        rows, options = self.rows, self.options
        start = next((k for k, r in enumerate(rows) if self._kind(r.cells) == "data"), 0)
        if heads := [k for k in range(start) if self._is_header(rows[k].cells)]:
            start = max(k for k in heads if k - 1 not in heads)
        headed = heads or (self.labelled and not rows[start].cells[0])
        decided = options.keep_summaries is not None and options.header is None
        for k, (_, cells) in enumerate([] if headed else rows[:start]):
            kind = self._kind(cells)  # the table may begin with a damaged or a short row
            if kind == "damaged" or (decided and kind == "stub" and any(cells[1:])):
                start = min(start, k)
        for k, (line, cells) in enumerate(rows[:start]):
            numbers, words = tokens(cells)
            apart = len(cells) != self.width or rows[k + 1].line > line + 1
            apart = (apart or options.header) and not self.spelling.has_number(cells[:2])
            if numbers > min(1, words) or not (headed or apart):
                cause = f"row {line} ({shown(cells[0])}) may be a note above the table"
                raise Question(cause, "skip_rows=0", skip_rows=rows[start].line - 1)
        self._drop(rows[:start], "title")

    def _find_header(self) -> None:
        """Count the rows of words. A further one with a label may be failed readings."""
        header, first = self.options.header, self.rows[0].cells
        self.top = int(self._is_header(first) if header is None else header)
        self.short = self.top and len(first) < self.width  # as R writes it
        more = self.top and (header is None or header is True)
        for line, cells in self.rows[1:] if more else ():
            rest = cells[self.side :]
            unnamed = self.side and (not cells[0] or (self.short and not rest))
            wordy = self.spelling.are_names(rest) or not "".join(cells).strip("-=:+")
            data = self.spelling.has_number(rest) or self._kind(cells) == "damaged"
            if data or not (unnamed or wordy):
                break
            if not (unnamed or header):
                if self.options.skip_rows == 0:
                    break
                cause = f"row {line} has no numbers, and may continue the header"
                raise Question(cause, f"header={self.top} if not", header=self.top + 1)
            self.top += 1
        if self.top >= len(self.rows) or self.side >= self.width:
            raise ValueError(NO_NUMBERS)
        pages = pairwise(self.rows[self.top :] if self.spelling.are_names(first) else [])
        self._drop([b for a, b in pages if b == (a.line + 1, first)], "header")  # repeated

    def _check_rows(self) -> None:
        """Ask about what lies below the table, and refuse a row of another length."""
        body, width, gone = self.rows[self.top :], self.width, len(self.gone["column"])
        kinds = [self._kind(row.cells) for row in body]
        last = max((k for k, kind in enumerate(kinds) if kind == "data"), default=len(body))
        for k, (line, cells) in enumerate(body):
            # After a blank line, a header begins another table.
            apart = k and line > body[k - 1].line + 1
            corner = self.labelled and not cells[0]
            another = apart and (corner or (kinds[k] == "text" and self._is_header(cells)))
            if not another and kinds[k] in ("data", "stub"):
                continue
            footer = len(self.filled) - bisect_left(self.filled, line)
            if another and 2 * k < len(body) and not (self.top or self.options.skip_rows):
                cause = f"the table may begin at row {line}"
                raise Question(cause, "skip_footer= if it ends there", skip_rows=line - 1)
            if another or (kinds[k] == "text" and k > last):
                cause = f"the table may end above row {line} ({shown(cells[0])})"
                raise Question(cause, "missing= if it is data", skip_footer=footer)
            if len(cells) < width or any(cells[width:]):
                skip = f"skip_footer={footer}" if 2 * k > len(body) else f"skip_rows={line}"
                raise ValueError(  # no option would give its values
                    f"row {line} has {len(cells) + gone} cells where other rows have "
                    f"{width + gone}. Correct the file: part numbers that run together, "
                    "write NA for a missing cell, and quote names with the delimiter. "
                    f"Otherwise: {skip} leaves it out; delimiter= if it was split wrongly."
                )
        for _, cells in self.rows:
            cells[:] = ([""] * (width - len(cells)) + cells)[:width]

    def _empty_lines(self) -> None:
        """An empty line with no name is spacing, unless the table has other holes."""
        body, keep = self.rows[self.top :], self.options.keep_empty
        rows = () if self.side else range(body[0].line, body[-1].line)
        columns = () if self.top else range(self.columns[0], self.columns[-1])
        for (what, gone), inner in zip(self.gone.items(), (rows, columns)):
            empty = [k for k in gone if gone[k] == "empty" and k in inner]
            if empty and keep is None and any("" in c[self.side :] for _, c in body):
                cause = f"{what} {empty[0]} is empty, as are some other cells"
                raise Question(cause, "keep_empty=False if it is spacing", keep_empty=True)
        start = self.rows[self.top - 1].line if self.top else 0
        for line, why in list(self.gone["row"].items()):
            if keep and why == "empty" and line > start:
                self.rows.append(Row(line, [""] * self.width))
                del self.gone["row"][line]
        self.rows.sort()

    def _refuse_list(self) -> None:
        """A list of cells is no matrix, though a table may well have two factors."""
        if self.options.labels is not None or self.width < 3:
            return
        columns = list(zip(*(cells[:4] for _, cells in self.rows[self.top :])))
        factor = [1 < len(set(c)) < len(c) and self.spelling.are_names(c) for c in columns]
        for i, j in (0, 1), (1, 2):
            words = factor[i] and factor[j] and self.width < 5
            if words or summaries.keys(columns[i], columns[j]):
                k = max({*range(len(columns))} - {i, j}, key=lambda k: len(set(columns[k])))
                cause = f"columns {self.columns[i]} and {self.columns[j]} name the rows"
                other, listed = f"labels={self.side} for a matrix", LIST.format(k, i, j)
                if words or self.width == 3:
                    raise ValueError(f"{cause}, as in {listed}. Otherwise: {other}.")
                if i == 0 and self.side < 2:
                    raise Question(f"perhaps {cause}", f"{other}; or {listed}", labels=2)

    def _numbers(self) -> Array:
        """The values. Where a cell that is no number lies says what it likely is."""
        options, columns = self.options, self.columns[self.side :]
        body = [Row(line, cells[self.side :]) for line, cells in self.rows[self.top :]]
        decimal = options.decimal or decimal_mark(body, options.delimiter)
        values = np.array([np.array(self.spelling.numbers(c, decimal)) for _, c in body])
        if not (bad := np.isinf(values)).any():
            return values
        grid = np.array([row.cells for row in body], dtype=object)
        cause = "not a finite number: " + "; ".join(
            f"row {body[i].line}, column {columns[j]} is {shown(grid[i, j])}"
            for i, j in np.argwhere(bad)[:5]
        )
        other = "missing= if such cells are missing"
        if not self.top and options.header is None and summaries.mixed(grid[0], values):
            raise Question(cause, other, header=True)
        if (
            not self.side
            and options.labels is None
            and summaries.mixed(grid[:, 0], values.T)
        ):
            raise Question(cause, other, labels=True)
        if notes := [k for k, c in zip(columns, grid.T) if self.spelling.are_names(c)]:
            raise Question(cause, other, skip_columns=[*options.skip_columns, *notes])
        words = list(dict.fromkeys(grid[bad]))
        if len(words) > 20 or any(re.match(r"[^<>#]*\d", word) for word in words):
            other += "; header= or labels= if names; decimal= or delimiter= if misread"
            raise ValueError(f"{cause}. Correct the file. Otherwise: {other}.")
        other = "header=, labels=, skip_rows= or skip_footer= if they are names or notes"
        raise Question(cause, other, missing=[*options.missing, *words])

    def _numeric_header(self, values: Array) -> Array:
        """Take off a header of numbers that starts at an empty corner; ask about others."""
        options, top, side = self.options, self.top, self.side
        (line, cells), first = self.rows[top], values[0]
        more = not cells[0] or options.delimiter == " "  # a title may pass for the header
        free = options.header is None or (options.header is True and more)
        if not free or len(values) < 2 or (top and options.skip_rows is not None):
            return values
        blank, plain = (
            not cells[0] and (self.labelled or not side),
            summaries.regular(values),
        )
        if not side and options.labels is None and len(first) > 1 and (blank or not plain):
            edges = values[:, 1:], values[1:].T  # both numbered, as pandas saves them?
            named = [
                summaries.like_names(x) or (blank and summaries.counts(x[0])) for x in edges
            ]
            if blank and all(named) and not (plain and np.isnan(values[1, 1])):
                self.top, self.side = top + 1, 1
                return values[1:, 1:]
            if named[0] and (blank or named[1]):
                raise _names(f"row {line}", first[1:], header=top, labels=side)
        names = summaries.like_names(values) and not plain
        upper = set(self.rows[0].cells[side:]) - {""}
        if top and 2 * len(upper) - 1 <= len(first) > 1:  # replicates of a few groups
            names |= bool(side and blank) or list(first[:2]) == [1, 2]
        if side and blank and (names or (not top and summaries.ordered(first))):
            self.top += 1
            return self._numeric_header(values[1:])
        if names or (side and (blank or summaries.AXIS.fullmatch(cells[0]))):
            raise _names(f"row {line}", first, header=top)
        return values

    def _numeric_labels(self, values: Array) -> Array:
        """Take off labels that are numbers under an empty corner; ask about others."""
        first, side = values[:, 0], self.side
        if self.options.labels is not None or values.shape[1] < 2:
            return values
        name = self.rows[self.top - 1].cells[side] if self.top else "?"
        names = (
            not side and summaries.like_names(values.T) and not summaries.regular(values)
        )
        if not side and name in ("", "Unnamed: 0"):
            codes = (first % 1 == 0).all() and len(set(first)) == len(first)
            if summaries.counts(first) or (not self.short and (codes or names)):
                self.side = 1
                return values[:, 1:]
            names |= codes or not self.short
        if names or summaries.AXIS.fullmatch(name):
            raise _names(f"column {self.columns[side]}", first, labels=side)
        return values

    def _kept(self, what: str, places: list[int], names: list[str], values: Array) -> Array:
        """The positions of the rows, or columns, that are not summaries or notes."""
        keep, names = self.options.keep_summaries, names or [""] * len(places)
        found = summaries.summaries(values, names)
        if what == "row":
            rows = [row.cells for row in self.rows[self.top :]]
            stubs = [bool(self.side) and self._kind(cells) == "stub" for cells in rows]
            holes = any("" in c[self.side :] for c, stub in zip(rows, stubs) if not stub)
            found |= summaries.notes(names, stubs, holes)
            keep = True if self.options.skip_footer == 0 else keep
        if keep or len(found) == len(places):
            found = set()
        if found and keep is None:
            name = names[min(found)] and f" ({shown(names[min(found)])})"
            cause = f"{what} {places[min(found)]}{name} may be a summary or a note"
            raise Question(cause, "keep_summaries=True keeps it", keep_summaries=False)
        self.gone[what] |= {places[k]: "summary or note" for k in found}
        return np.delete(np.arange(len(places)), sorted(found))


def _names(place: str, line: Array, **sure: int) -> Question:
    """The question whether a line is names; ``sure`` counts the lines known to be."""
    start = ", ".join(f"{x:.10g}" for x in line[:3]) + (", ..." if len(line) > 3 else "")
    no = ", ".join(f"{option}={k or False}" for option, k in sure.items())
    yes = {option: k + 1 if k else True for option, k in sure.items()}
    return Question(f"{place} ({start}) may be names", f"{no} if it is data", **yes)
