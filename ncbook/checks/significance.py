"""Random draws in an answer: making them repeat, and judging their frequencies."""

import random
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from numpy.random import get_state, seed, set_state  # a slip may rebind np.random.seed

from nclib.validate import Array

# A test refuses right draws with a chance of about exp(-SURPRISE) at most, or 1 in 1e10.
SURPRISE = 23


@contextmanager
def repeatable(names: Mapping[str, Any]) -> Iterator[None]:
    """Seed what an answer may draw from in place of its argument ``rng``, then undo it.

    That is NumPy's and Python's global streams, the generators among the notebook's
    ``names``, and any generator made without a seed.
    """
    source = random.Random(0)
    with ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        random.seed(source.getrandbits(32))
        undo.callback(set_state, get_state())  # noqa: NPY002
        seed(source.getrandbits(32))  # noqa: NPY002
        for name, thing in list(names.items()):
            if isinstance(thing, np.random.Generator):
                bits = thing.bit_generator
                undo.callback(setattr, bits, "state", bits.state)
                bits.state = type(bits)([*name.encode()]).state  # type: ignore[call-arg]
        seeding: Any = np.random.bit_generator
        if hasattr(seeding, "randbits"):  # where NumPy gets a seed that was not given
            undo.callback(setattr, seeding, "randbits", seeding.randbits)
            seeding.randbits = source.getrandbits
        yield


def plausible(counts: Array, expected: Array) -> bool:
    """Whether independent draws could give these counts, by Chernoff's bound on each."""
    surprise = counts * np.log(np.maximum(counts, 1) / expected) - counts + expected
    return bool(np.all(surprise < SURPRISE))


def could_follow(rows: Array, p: Array) -> bool:
    """Whether ``rows`` could be independent draws from ``p``."""
    return plausible(np.bincount(rows, minlength=len(p)), len(rows) * p)
