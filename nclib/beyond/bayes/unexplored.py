"""A margin of error for the lines that have hardly been read, which no fit can supply.

The sampler learns how lines differ from those that it has seen, in units of their spread.
Three wells at the foot of a dose curve teach it that nothing happens. So such a line is
also moved, as a whole, by a Gaussian of variance

    (FEW / k)^4 + d (height * max(0, max(d) - EXPLORED))^2.

The first term is for the k lines seen being a small sample. The second is for a trend that
they miss, where d is the distance to the nearest of them, as a share of the axis.
"""

import numpy as np

from nclib.validate import Array

FEW, WELL = 5.5, 3  # lines; and the readings with which a line counts in full
EXPLORED = 1 / 7  # no line is so far from the six columns of a first round
HEIGHT = 100.0, 1000.0  # of an unseen trend: so many spreads, or so many noise levels
# There is no trend if, with enough lines seen, a likeness this high is this improbable.
ENOUGH, ORDERED, PLAUSIBLE = 10, 0.6, 0.1
GUESSWORK = 2.0  # a margin of so many times the readings' spread leaves no estimate


def margins(counts: Array, length: int, likeness: Array, noise: float) -> Array:
    """That deviation for lines of some ``length``, with so many cells read in each.

    ``likeness`` has draws of the neighbours' correlation, and ``noise`` is a variance.
    """
    known, every = np.minimum(counts / min(WELL, length), 1), np.arange(len(counts))
    height = max(HEIGHT[0], HEIGHT[1] * noise**0.5)
    if not known.any():
        return np.full(len(counts), height)
    seen = np.flatnonzero(known == known.max())
    lags = np.abs(every - seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, every)])
    novelty = (1 - known) * (1 - np.median(likeness) ** (2 * np.maximum(lags, 1)))
    variance = (FEW / known.sum()) ** 4 * novelty
    if len(seen) < ENOUGH or np.mean(likeness >= ORDERED) > PLAUSIBLE:
        d = lags / len(counts)
        variance += d * (height * max(0, d.max() - EXPLORED)) ** 2
    return np.sqrt(variance)
