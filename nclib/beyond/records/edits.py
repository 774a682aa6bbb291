"""Telling a person's edits from a spreadsheet's accidents, by what a record last saw.

A reading that has left the file was edited if a new line has its place, or its digits.
Otherwise nothing can tell a deletion from an older copy that was saved over it.
"""

import math
from collections import Counter, defaultdict
from itertools import takewhile

from nclib.beyond.records.readings import Place, Reading, Tally, number_of
from nclib.model import ENTRY, TwoCostModel


def compare(
    before: Tally, after: Tally, written: list[set[Place]], model: TwoCostModel
) -> tuple[Tally, list[Reading], dict[Reading, list[Reading]]]:
    """What is new in the file, what it has lost, and what its damaged readings were.

    ``written`` has the places that each of the record's saves added, after those with
    which it made the file. An older copy lacks all of the last few saves, so a value
    that stands in one of their places may have been typed into such a copy.
    """
    gone = Counter({x: count for x, count in (before - after).items() if x[1] is not None})
    gained = after - before
    copies = Counter(map(_digits, before.elements() if gone else ()))
    ours = set().union(*written)
    recent: set[Place] = set()
    candidates: dict[Place | str, list[Reading]] = defaultdict(list)
    for new in gained:
        candidates[new[0]].append(new)
        candidates[_digits(new)].append(new)

    def relation(old: Reading, new: Reading) -> str:
        was, now = number_of(old[1]), number_of(new[1])
        if old[0] != new[0]:
            unique = copies[_digits(old)] == 1 and not math.isnan(was)
            chance = old[0] in recent and len(_digits(old)) < 6  # short values recur
            return "moved" if unique and not (chance or before[new[0], None]) else ""
        noise = model.sigma_e if old[0][0] == ENTRY else model.sigma_c
        digits = next((k for k in range(16) if round(now, k) == now), 16)
        rounded = abs(was - now) < 0.51 / 10**digits
        slack = noise / 10 if rounded else 0
        if math.isclose(was, now, rel_tol=1e-14 if noise else 1e-5, abs_tol=slack):
            return "same" if type(old[1]) is type(new[1]) else "corrected"
        if rounded or math.isclose(1000 * was, now):
            return "damaged"
        # A reading that was only loaded may have answered an empty line of an older copy.
        doubtful = old[0] in recent or (new[1] is None and old[0] not in ours)
        return "" if doubtful else "corrected"

    news = gained.copy()
    damaged: dict[Reading, list[Reading]] = defaultdict(list)
    for sought in "same", "damaged", "corrected", "moved":
        for old in list(gone.elements()):
            near = candidates[_digits(old) if sought == "moved" else old[0]]
            if found := [x for x in near if gained[x] and relation(old, x) == sought]:
                gone[old] -= 1
                gained[found[0]] -= 1
                news[found[0]] -= sought == "same"
                damaged[found[0]] += [old] if sought == "damaged" else []
        if sought == "same":
            changed = {place for place, _ in +gone}
            recent.update(*takewhile(changed.issuperset, reversed(written[1:])))
    return +news, list(gone.elements()), damaged


def _digits(reading: Reading) -> str:
    return f"{number_of(reading[1]):.8g}"
