"""Numbers in a measurements file, which spreadsheets of every locale open and save.

The danger is a mark followed by three digits. Where the other mark is the decimal one, a
spreadsheet takes 4.125, and even 0.125, for a whole number with a thousands separator.
Any other number with a foreign mark is text to it, and comes back unchanged.
"""

import math
import re
from collections.abc import Collection

import numpy as np

NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I | re.A)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
THREE_DECIMALS = re.compile(r"[.,]\d{3}(?!\d)")
WHOLE = re.compile(r"[-+]?\d+", re.A)
HALFWAY = math.sqrt(1000)  # beyond this factor, a number's thousandth is the nearer fit

Cells = dict[int, str]  # by the numbers of their lines


def spell(value: float, decimal: str) -> str:
    """Text that gives back the very same number, and never has just three decimals.

    It has no exponent if that can be helped: a spreadsheet would keep three digits.
    """
    written = repr(value)
    if "e" in written and 1e-30 < abs(value) < 1e30:
        written = np.format_float_positional(value, trim="0")
    return THREE_DECIMALS.sub(r"\g<0>0", written).replace(".", decimal)


def accepted_marks(settings: Collection[str], values: Collection[str], usual: str) -> str:
    """The marks that are decimal ones in this file; first, the one to write.

    Unlike a table, the file can have two: a spreadsheet of another locale leaves our
    numbers as text, and writes those that are typed with its own mark. ``usual`` is the
    mark that goes with the file's delimiter.
    """
    used = [mark for mark in ".," if any(mark in x for x in (*settings, *values))]
    if len(used) < 2:
        return used[0] if used else usual
    other = "," if usual == "." else "."
    in_settings = any(other in x for x in settings)
    typed_as_decimal = any(other in x and not GROUPED.fullmatch(x) for x in values)
    return usual + other if typed_as_decimal and not in_settings else usual


def read(cell: str, marks: str, line: int) -> float:
    """The number in a cell, given the file's decimal ``marks``."""
    cell = cell.strip().replace("−", "-")
    if GROUPED.fullmatch(cell) and cell[-4] not in marks:
        raise ValueError(
            f"line {line}: {cell} may or may not be in thousands, since other lines have "
            f"{marks!r} as their decimal mark. Write {cell[:-4]}{marks}{cell[-3:]}0, or "
            f"else {cell[:-4]}{cell[-3:]}{marks}0."
        )
    if NUMBER.fullmatch(cell) and math.isfinite(value := float(cell.replace(",", "."))):
        return value
    raise ValueError(
        f"line {line}: the value is {cell!r:.40}: it must be a plain number, empty, "
        "or 'skip' for a cell that cannot be measured"
    )


def at_risk(cells: Collection[str], mark: str) -> bool:
    """Whether a spreadsheet of another locale would take a cell's mark for thousands."""
    return any(mark in cell and THREE_DECIMALS.search(cell) for cell in cells)


def doubt_thousands(version: Cells, prices: Cells, noises: Cells, readings: Cells) -> None:
    """Refuse whole numbers that look like three decimals which have lost their mark.

    We write every value with a mark, so a whole number was typed, or made by a spreadsheet.
    There is no doubt if the spreadsheet has understood our marks: then it has dropped the
    final ``.0`` from the settings, or has left some number with three decimals as it was.
    """
    settings = version | prices | noises
    mark = "," if any("," in x for x in settings.values()) else "."
    as_written = any(re.search(r"[.,]0+$", x) for x in settings.values())
    if not as_written or at_risk((settings | readings).values(), mark):
        return
    whole = {line: int(x) for line, x in readings.items() if WHOLE.fullmatch(x)}
    marked = (x for k, x in readings.items() if k not in whole and NUMBER.fullmatch(x))
    others = [abs(float(x.replace(",", "."))) for x in marked]
    fractional = any(x % 1 for x in others)  # counts may be of any size
    limit = HALFWAY * max(others) if fractional else math.inf
    doubted = {line: x for line, x in whole.items() if abs(x) > limit}
    for line, x in (prices | noises).items():
        # We write no final zero, and a price is seldom below a tenth.
        if re.fullmatch(r"\d*[1-9]", x) and int(x) > (1 if line in noises else 100):
            doubted[line] = int(x)
    for line, number in doubted.items():
        raise ValueError(
            f"line {line}: {number} may have lost its decimal mark to a spreadsheet that "
            f"took it for a thousands separator. Write {spell(number / 1000, mark)} if so, "
            f"and {number}{mark}0 if not. Check the file's other whole numbers too."
        )
