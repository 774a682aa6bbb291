"""Numbers in a measurements file, which spreadsheets of every locale open and save.

The danger is a mark followed by three digits. Where the other mark is the decimal one, a
spreadsheet takes 4.125, and even 0.125, for a whole number with a thousands separator.
Any other number with a foreign mark is text to it, and comes back unchanged.
"""

import math
import re
import warnings
from collections.abc import Collection

import numpy as np

NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.I | re.A)
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
THREE_DECIMALS = re.compile(r"[.,]\d{3}(?!\d)")
WHOLE = re.compile(r"[-+]?\d+", re.A)
HALFWAY = math.sqrt(1000)  # beyond this factor, a number's thousandth is the nearer fit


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


def doubt_thousands(
    prices: dict[int, str], noises: dict[int, str], readings: dict[int, str]
) -> None:
    """Question whole numbers that look like three decimals which have lost their mark.

    The arguments map line numbers to cells. We write every value with a mark, so a whole
    number was typed, or made by a spreadsheet. There is no doubt if the spreadsheet has
    understood our marks: then it has dropped a final ``.0`` from a setting, or has left
    some number with three decimals as it was.
    """
    model = prices | noises
    mark = "," if any("," in x for x in model.values()) else "."
    cells = [*model.values(), *readings.values()]
    as_written = any(re.search(r"[.,]0+$", x) for x in model.values())
    understood = not as_written and any(map(WHOLE.fullmatch, model.values()))
    if understood or any(mark in x and THREE_DECIMALS.search(x) for x in cells):
        return
    numbers = {
        line: abs(float(x.replace(",", ".")))
        for line, x in readings.items()
        if NUMBER.fullmatch(x)
    }
    whole = {line for line in numbers if WHOLE.fullmatch(readings[line])}
    others = [x for line, x in numbers.items() if line not in whole]
    fractional = any(x % 1 for x in others)  # counts may be of any size
    limit = HALFWAY * max(others) if fractional else math.inf
    doubted = [line for line in sorted(whole) if numbers[line] > limit]
    # A short number, or a round one, may well have been typed.
    grave = [line for line in doubted if numbers[line] > 1000 and numbers[line] % 10]
    if doubted:
        line = (grave or doubted)[0]
        message = f"{_question(line, readings[line], mark)} " + (
            f"It is far above every value that has a mark. Check all {len(whole):,} of the "
            "whole numbers among the readings."
        )
        if grave:
            raise ValueError(message)
        warnings.warn(message, stacklevel=2)
    for line, x in model.items():
        # We write no final zero, and a price is seldom below a tenth.
        if re.fullmatch(r"\d*[1-9]", x) and int(x) > (1 if line in noises else 100):
            warnings.warn(_question(line, x, mark), stacklevel=2)


def _question(line: int, cell: str, mark: str) -> str:
    small = spell(int(cell) / 1000, mark)
    return (
        f"line {line}: {cell} may have lost its decimal mark to a spreadsheet that took it "
        f"for a thousands separator. Write {small} if so, and {cell}{mark}0 if not."
    )
