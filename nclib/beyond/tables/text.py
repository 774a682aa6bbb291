"""From the bytes of a text file to rows of cells: its encoding and its delimiter."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import islice
from statistics import median_high
from typing import Any

from nclib.beyond.tables.cells import NUMBER, Question, Row, Spelling
from nclib.beyond.tables.formats import MAX_CELLS, SUPPORTED, check_size

# Legacy code pages agree on digits and delimiters, so with the wrong one only names come
# out wrong. Latin-1 fits any bytes, also the five that cp1252 leaves undefined.
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
WITHOUT_BOM = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
WORD = re.compile(r'"([^"]*)"|((?:\S+|(?<=\d)[\xa0\u202f](?=\d{3}))+)')
WORTH = {"blank": 1, "missing": 1, "number": 0.1, "text": 0}  # of what is no sound number
ONE_COLUMN = "\0"  # a delimiter that no text contains
# Lines such as 1,5, and signs that they are no pairs: 1,05 or -0,5, or a line of one cell.
PAIRS = re.compile(r"(?=[^,]*,)(?:(?:-?\d+,\d+ *|[^,\n]*)(?:\n|\Z))*+")
UNPAIRED = re.compile(r",0\d|^-0,|^(?![#%/])[^,\n]+\n-?\d", re.M)


def decode(content: bytes, encoding: str | None = None) -> str:
    """The file's text, with plain digits, no invisible marks, and newlines as line ends."""
    try:
        text = content.decode(encoding) if encoding else _detected(content)
    except LookupError:
        raise ValueError(f"encoding={encoding!r}: it must be a name like 'utf-8'") from None
    except UnicodeError:
        raise ValueError(f"this is not {encoding} text: pass the right encoding=") from None
    text = text.rstrip("\x1a\0").replace("\ufeff", "").replace("\u200b", "")
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours
    if not text.isascii():
        text = re.sub("[０-９．－]", lambda wide: chr(ord(wide[0]) - 0xFEE0), text)
    if re.search(r"[\x00-\x08\x0e-\x1a]", text[:100_000]):
        raise ValueError(f"this is a binary file, such as a pickle or a zip. {SUPPORTED}")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def garbled(names: list[str], content: bytes) -> str:
    """Three or more foreign bytes in a row in the names, as Western words seldom have."""
    for run in re.findall(r"[^\0-\x7f]{3,}", " ".join(names))[:5]:
        if any(run.encode(x, "namereplace") in content for x in ("cp1252", "latin_1")):
            return str(run)
    return ""


def _detected(content: bytes) -> str:
    """The text in the first of the ``ENCODINGS`` that fits.

    The library can also score a sample for its likeness to prose. On tables that makes it
    take short cp1252 for UTF-16, and UTF-8 with minus signs for cp1252. So it is given a
    sample only where there are zero bytes, to find their width and order.
    """
    from charset_normalizer import from_bytes

    wide = b"\0" in content.rstrip(b"\0")
    matches = from_bytes(
        content,
        cp_isolation=ENCODINGS + WITHOUT_BOM if wide else ENCODINGS,
        steps=1,
        chunk_size=512 if wide else 0,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    return str(matches.best())


def split(text: str, skip: int, options: Any, spelling: Spelling) -> tuple[list[Row], str]:
    """The rows after the first ``skip`` lines, and the delimiter that was used."""
    delimiter, decimal = options.delimiter, options.decimal
    if declared := re.match(r'"?sep=(.)"?\n', text, re.I):  # Excel's way to name it
        delimiter, skip = delimiter or declared[1], max(skip, 1)
    if not (delimiter or decimal) and PAIRS.fullmatch(text) and UNPAIRED.search(text):
        raise Question("the commas may be decimal ones", "delimiter=','", decimal=",")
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
    """The delimiter that splits a typical line into the largest share of numbers."""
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
