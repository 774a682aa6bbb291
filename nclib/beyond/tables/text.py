"""From the bytes of a text file to rows of cells: its encoding and its delimiter."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice
from statistics import median_high

from nclib.beyond.tables.cells import NUMBER, Row, Spelling
from nclib.beyond.tables.formats import MAX_CELLS, SUPPORTED, check_size

MARKS = {  # the UTF-32 marks come first because one begins with a UTF-16 mark
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
WORD = re.compile(r'"([^"]*)"|((?:\S+|(?<=\d)[\xa0\u202f](?=\d{3}))+)')
WORTH = {"blank": 1, "missing": 1, "number": 0.1, "text": 0}  # of what is no sound number
ONE_COLUMN = "\0"  # a delimiter that no text contains


def decode(content: bytes, encoding: str | None) -> str:
    """The file's text, with every line ending as a newline."""
    encoding = encoding or next(
        (e for m, e in MARKS.items() if content.startswith(m)), None
    )
    even, odd = (content[k:4000:2].count(0) for k in (0, 1))
    if not encoding and abs(even - odd) > len(content[:4000]) / 5:  # every other byte is 0
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"encoding={encoding!r}: it must be a name like 'cp1252'"
        ) from None
    except UnicodeError:
        if encoding:
            raise ValueError(
                f"this is not {encoding} text: pass the right encoding=. Or: {SUPPORTED}"
            ) from None
        # Code pages agree on digits and delimiters. Only names can come out wrong.
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\0").replace("\ufeff", "").replace("\u200b", "")
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours
    if not text.isascii():
        text = re.sub("[０-９．－]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)
    if re.search(r"[\x00-\x08\x0e-\x1a]", text[:100_000]):
        raise ValueError(
            f"this is a binary file, such as a pickle or an archive. {SUPPORTED}"
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")


def split(
    text: str, skip: int, delimiter: str | None, decimal: str | None, spelling: Spelling
) -> tuple[list[Row], str]:
    """The rows after the first ``skip`` lines, and the delimiter that was used."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.I):  # Excel's way to name it
        delimiter, skip = delimiter or declared[1], max(skip, 1)
    delimiter = delimiter or _delimiter(text, skip, decimal, spelling)
    cell = r'"[^"\n]*".?|' + (r"\S+" if delimiter == " " else f"\n|{re.escape(delimiter)}")
    count = sum(1 for _ in islice(re.finditer(cell, text), 2 * MAX_CELLS))
    check_size(f"the file has at least {count:,} cells", cells=count)
    return list(_rows(text, skip, delimiter)), delimiter


def _lines(text: str, skip: int) -> Iterator[str]:
    return islice((line[0] for line in re.finditer(r".*\n|.+", text)), skip, None)


def _rows(text: str, skip: int, delimiter: str) -> Iterator[Row]:
    lines = _lines(text, skip)
    if delimiter == " ":
        for number, line in enumerate(lines, skip + 1):
            if line.isascii() and '"' not in line:
                cells = line.split()
            else:
                cells = [(quoted or bare).strip() for quoted, bare in WORD.findall(line)]
            if cells:
                yield Row(number, cells)
        return
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), skip + 1
    swallowed = re.compile(rf"\n.*{re.escape(delimiter)} *[-+]?\d")
    try:
        for cells in reader:
            if skip + reader.line_num > number and any(map(swallowed.search, cells)):
                raise csv.Error
            if len(cells) > 1 or "".join(cells).strip():
                yield Row(number, [cell.strip() for cell in cells])
            number = skip + reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"row {number} has an unclosed quotation mark or an overlong cell. "
            "Correct the file, or pass delimiter= if the cells were not separated."
        ) from None


def _delimiter(text: str, skip: int, decimal: str | None, spelling: Spelling) -> str:
    """The delimiter that makes most numbers of a typical line; the earliest, in a tie."""
    lines = _lines(text, skip)
    candidates = (line for line in lines if re.match(r"(?![#%] ).*?\d", line))
    # Each line alone and cut short, so that no stray quote or vast line sways the choice.
    sample = [line[:2000] for line in islice(candidates, 100)]

    def worth(cell: str) -> float:
        number = any(pattern.fullmatch(cell) for pattern in NUMBER.values())
        return 1 if number else WORTH[spelling.kind(cell)]

    def score(line: str, delimiter: str) -> float:
        cells = next(_rows(line, 0, delimiter), Row(0, [""])).cells[:20]
        first, *rest = map(worth, cells)
        if rest:
            return sum(rest) / len(rest) + first / 2
        return 1.5 * first if delimiter == ONE_COLUMN else 0

    last = [ONE_COLUMN, ",", " "] if decimal == "," else [",", " ", ONE_COLUMN]
    return max(
        ["\t", ";", "|", *last],
        key=lambda delimiter: median_high([score(x, delimiter) for x in sample] or [0]),
    )
