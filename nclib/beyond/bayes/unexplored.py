"""A margin of error for the lines that nobody has read, which no fit can supply.

The sampler learns how lines differ from those that it has seen, in units of their spread.
Three wells at the foot of a dose curve teach it that nothing happens. So an unseen line is
also moved, as a whole, by a Gaussian of variance

    (FEW / k)^2 + (height * d * max(0, max(d) - EXPLORED))^2.

The first term is for k lines being a small sample. The second is for a trend that they
miss, where d is the distance to the nearest of them, as a share of the axis. It is left
out once the readings show that the lines' order means nothing.
"""

import numpy as np

from nclib.validate import Array

FEW = 3.0
EXPLORED = 1 / 6  # no line is further from the six columns of a first round
HEIGHT = 100.0, 1000.0  # of an unseen trend: so many spreads, or so many noise levels
ORDERED, PLAUSIBLE = 0.6, 0.1  # a likeness, and a chance that a 90% interval must allow for


def margins(seen: Array, likeness: Array, noise: float) -> Array:
    """That deviation for each line, given flags for the ``seen`` and draws of the likeness."""
    lines, every = np.flatnonzero(seen), np.arange(len(seen))
    if not len(lines):
        return np.full(len(seen), max(HEIGHT[0], HEIGHT[1] * noise**0.5))
    nearest = lines[np.searchsorted((lines[1:] + lines[:-1]) / 2, every)]
    d = np.abs(every - nearest) / len(seen)
    height = max(HEIGHT[0], HEIGHT[1] * noise**0.5)
    trend = height * d * max(0, d.max() - EXPLORED)
    possible = np.mean(likeness >= ORDERED) > PLAUSIBLE
    return np.hypot(FEW / len(lines), trend * possible) * ~seen
