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
from nclib.beyond.tables import heuristics
from nclib.beyond.tables.cells import Question, Row, Spelling, decimal_mark, tokens
from nclib.beyond.tables.table import Table
from nclib.validate import Array

NO_NUMBERS = "found no table of numbers: check delimiter=, skip_rows=, encoding= and sheet="
COMMENT = re.compile(r"#(?!N/?A$)|//|%[ %]|%$", re.I)
LIST = (
    "a list with one cell to a line. Load it as a pandas frame, and make the matrix with "
    "`frame.pivot_table(*frame.columns[[{}, {}, {}]], sort=False)`"
)


class Layout:
    """A file's rows of cells, from which :meth:`table` takes all but the matrix.

    Attributes
    ----------
    rows, columns, width
        The rows that remain, the file's numbers of the columns that remain, and how many.
    top, side
        How many of those rows are the header, and how many of those columns are labels.
    gone
        Why each row and column that has been left out was, by its number in the file.
    labelled
        Whether most rows have a label, so that one without stands out.
    short_header
        Whether the header has no cell above the labels, as R writes it.
    """

    def __init__(self, rows: list[Row], spelling: Spelling, options: Any):
        self.rows, self.spelling, self.options = rows, spelling, options
        self.filled = [row.line for row in rows if any(row.cells)]
        self.gone: dict[str, dict[int, str]] = {"row": {}, "column": {}}
        self.top = self.side = 0

    @np.errstate(all="ignore")
    def table(self) -> Table:
        """The matrix, its names, and what was left out."""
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
            """Whether a line is a comment, and not data whose label begins like one."""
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
        """Leave out empty and skipped columns, and count the labels: words at the left."""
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
        self.labelled = self.side > 0 and 2 * sum(bool(c[0]) for c in body) > len(body)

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
        result = any(map(heuristics.RESULT.fullmatch, cells[:2]))
        named = self.spelling.kind(cells[0]) == "text" and not result
        short = not any(cells[2 if self.width > 3 else 1 :]) or cells[0].endswith(":")
        return ("stub" if self.side else "text") if named and short else "data"

    def _is_header(self, cells: list[str]) -> bool:
        """Whether the cells are words across the table, or numbers that lack the corner."""
        width, used = self.width, max(k for k, cell in enumerate(cells, 1) if cell)
        if len(cells) == width - 1 > 1 and all(map(str.isdecimal, cells)):
            line = np.array(cells, dtype=float)
            return heuristics.counts(line) or bool(self.side and (np.diff(line) > 0).all())
        across = min(max(2, width - 1), width) <= used <= width
        across |= len(cells) == width and not cells[0]
        rest = cells[self.side :] if len(cells) >= width else cells
        if self.options.header and self.options.delimiter != " ":
            return across and self.spelling.are_names(rest, odds=1)
        one_word = len(set(rest)) == 1 < len(rest) and cells[0] and rest[0].isalpha()
        return across and not one_word and self.spelling.are_names(rest)

    def _drop_titles(self) -> None:
        """Leave out the titles above the table, and ask about other lines there.

        A title has one number at most, and stands above a header or apart from the table.
        """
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
                cause = f"row {line} ({cells[0]!r:.40}) may be a note above the table"
                raise Question(cause, "skip_rows=0", skip_rows=rows[start].line - 1)
        self._drop(rows[:start], "title")

    def _find_header(self) -> None:
        """Count the header's rows of words.

        A further row of words that has a label is asked about: it may be failed readings.
        """
        header, first = self.options.header, self.rows[0].cells
        self.top = int(self._is_header(first) if header is None else header)
        self.short_header = self.top and len(first) < self.width
        more = self.top and (header is None or header is True)
        for line, cells in self.rows[1:] if more else ():
            rest = cells[self.side :]
            unnamed = self.side and (not cells[0] or (self.short_header and not rest))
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
                cause = f"the table may end above row {line} ({cells[0]!r:.40})"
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
        """Apply ``keep_empty``. Without it, ask if the table has other empty cells too."""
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
        """Refuse a list of (row, column, value). Ask if it may have two label columns."""
        if self.options.labels is not None or self.width < 3:
            return
        columns = list(zip(*(cells[:4] for _, cells in self.rows[self.top :])))
        factor = [1 < len(set(c)) < len(c) and self.spelling.are_names(c) for c in columns]
        for i, j in (0, 1), (1, 2):
            words = factor[i] and factor[j] and self.width < 5
            headings = " ".join(self.rows[0].cells[i : j + 1]).lower()
            called = self.width == 3 and heuristics.PAIR.fullmatch(headings)
            if words or called or heuristics.keys(columns[i], columns[j]):
                k = max({*range(len(columns))} - {i, j}, key=lambda k: len(set(columns[k])))
                cause = f"columns {self.columns[i]} and {self.columns[j]} name the rows"
                other, listed = f"labels={self.side} for a matrix", LIST.format(k, i, j)
                if words or self.width == 3:
                    raise ValueError(f"{cause}, as in {listed}. Otherwise: {other}.")
                if i == 0 and self.side < 2:
                    raise Question(f"perhaps {cause}", f"{other}; or {listed}", labels=2)

    def _numbers(self) -> Array:
        """The values. If some cells are no numbers, advise by where those cells lie."""
        options, columns = self.options, self.columns[self.side :]
        body = [Row(line, cells[self.side :]) for line, cells in self.rows[self.top :]]
        decimal = options.decimal or decimal_mark(body, options.delimiter)
        values = np.array([np.array(self.spelling.numbers(c, decimal)) for _, c in body])
        if not (bad := np.isinf(values)).any():
            return values
        grid = np.array([row.cells for row in body], dtype=object)
        cause = "not a finite number: " + "; ".join(
            f"row {body[i].line}, column {columns[j]} is {grid[i, j]!r:.40}"
            for i, j in np.argwhere(bad)[:5]
        )
        other = "missing= if such cells are missing"
        if not self.top and options.header is None and heuristics.mixed(grid[0], values):
            raise Question(cause, other, header=True)
        may_have_labels = not self.side and options.labels is None
        if may_have_labels and heuristics.mixed(grid[:, 0], values.T):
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
        """Take off a header of numbers that starts at an empty corner; ask about others.

        ``values`` lies below the header of words and beside the labels, if there are any.
        """
        if len(values) < 2 or self._header_is_settled():
            return values
        line, cells = self.rows[self.top]
        first_row = values[0]
        empty_corner = not cells[0] and (self.labelled or not self.side)
        regular = heuristics.regular(values)

        corner_is_open = not self.side and self.options.labels is None
        if corner_is_open and len(first_row) > 1 and (empty_corner or not regular):
            # Both edges may be numbered, as when pandas saves a frame that has no names.
            top_edge_names = _edge_is_names(values[:, 1:], empty_corner)
            left_edge_names = _edge_is_names(values[1:].T, empty_corner)
            empty_diagonal = regular and np.isnan(values[1, 1])
            if empty_corner and top_edge_names and left_edge_names and not empty_diagonal:
                self.top += 1
                self.side = 1
                return values[1:, 1:]
            if top_edge_names and (empty_corner or left_edge_names):
                raise _names(f"row {line}", first_row[1:], header=self.top, labels=0)

        lacks_label = self.side and empty_corner
        like_names = heuristics.like_names(values) and not regular
        if self._header_names_groups():  # then this row may number their replicates
            like_names = like_names or lacks_label or list(first_row[:2]) == [1, 2]
        ordered_top_row = not self.top and heuristics.ordered(first_row)
        if lacks_label and (like_names or ordered_top_row):
            self.top += 1
            return self._numeric_header(values[1:])
        called_an_axis = self.side and heuristics.AXIS.fullmatch(cells[0])
        if like_names or lacks_label or called_an_axis:
            raise _names(f"row {line}", first_row, header=self.top)
        return values

    def _header_is_settled(self) -> bool:
        """Whether the options leave no room for a further row of the header."""
        options = self.options
        if self.top and options.skip_rows is not None:
            return True
        if options.header is True:
            has_label = bool(self.rows[self.top].cells[0])
            # Where spaces part the cells, a title may have passed for the header.
            return has_label and options.delimiter != " "
        return options.header is not None

    def _header_names_groups(self) -> bool:
        """Whether the header's first row has about two columns or more to each name."""
        columns = self.width - self.side
        names = set(self.rows[0].cells[self.side :]) - {""}
        return self.top > 0 and columns > 1 and 2 * len(names) - 1 <= columns

    def _numeric_labels(self, values: Array) -> Array:
        """Take off labels that are numbers under an empty corner; ask about others."""
        if self.options.labels is not None or values.shape[1] < 2:
            return values
        first_column = values[:, 0]
        heading = self.rows[self.top - 1].cells[self.side] if self.top else None
        doubtful = bool(heading and heuristics.AXIS.fullmatch(heading))
        if not self.side:
            like_names = heuristics.like_names(values.T) and not heuristics.regular(values)
            doubtful |= like_names
            if heading in ("", "Unnamed: 0"):
                whole = (first_column % 1 == 0).all()
                codes = whole and len(set(first_column)) == len(first_column)
                # A header that is one cell short may have lost any of its names.
                sure = not self.short_header and (codes or like_names)
                if sure or heuristics.counts(first_column):
                    self.side = 1
                    return values[:, 1:]
                doubtful |= codes or not self.short_header
        if doubtful:
            place = f"column {self.columns[self.side]}"
            raise _names(place, first_column, labels=self.side)
        return values

    def _kept(self, what: str, places: list[int], names: list[str], values: Array) -> Array:
        """The positions of the rows, or columns, that are not summaries or notes."""
        keep, names = self.options.keep_summaries, names or [""] * len(places)
        found = heuristics.summaries(values, names)
        if what == "row":
            rows = [row.cells for row in self.rows[self.top :]]
            stubs = [bool(self.side) and self._kind(cells) == "stub" for cells in rows]
            holes = any("" in c[self.side :] for c, stub in zip(rows, stubs) if not stub)
            found |= heuristics.notes(names, stubs, holes)
            keep = True if self.options.skip_footer == 0 else keep
        if keep or len(found) == len(places):
            found = set()
        if found and keep is None:
            name = names[min(found)] and f" ({names[min(found)]!r:.40})"
            cause = f"{what} {places[min(found)]}{name} may be a summary or a note"
            raise Question(cause, "keep_summaries=True keeps it", keep_summaries=False)
        self.gone[what] |= {places[k]: "summary or note" for k in found}
        return np.delete(np.arange(len(places)), sorted(found))


def _edge_is_names(values: Array, empty_corner: bool) -> bool:
    """Whether the first row looks like names. Beside an empty corner, counting will do."""
    return heuristics.like_names(values) or (empty_corner and heuristics.counts(values[0]))


def _names(place: str, line: Array, **sure: int) -> Question:
    """The question whether a line of numbers is names.

    ``sure`` has ``header``, ``labels`` or both: how many lines are known to be names.
    """
    start = ", ".join(f"{x:.10g}" for x in line[:3]) + (", ..." if len(line) > 3 else "")
    no = ", ".join(f"{option}={k or False}" for option, k in sure.items())
    yes = {option: k + 1 if k else True for option, k in sure.items()}
    return Question(f"{place} ({start}) may be names", f"{no} if it is data", **yes)
