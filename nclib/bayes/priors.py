"""The model's priors, in units in which the readings have mean 0 and spread 1.

    A[i, j] = b[j] + u[i] . v[j] + drift[i, j] + misfit[i, j]
    entry   = A[i, j] + noise
    column  = gain * (A[i, j] + offset[j]) + offset + noise

The ``u`` are a Gaussian Markov chain down the rows, and the ``(b, v)`` one across the
columns, whose steps are in proportion to the column's scale. Each chain has an unknown
mean, covariance and correlation. The misfit's variance is a size, times a level for the
row, times the square of the column's scale. Along an axis whose neighbours are alike,
each line also has a drift of its own. Any reading may be wild.
"""

import numpy as np

# The correlation of neighbouring lines. Even odds that their order means nothing; the
# other values each about double the distance over which lines are alike.
LIKENESS = np.array([0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999])
LIKENESS_ODDS = np.r_[len(LIKENESS) - 1, np.ones(len(LIKENESS) - 1)]
# A chain's covariance is inverse-Wishart, with the fewest degrees of freedom that give it
# a mean, the identity. Its own mean is all but free: the prior counts as this many lines.
WISHART = 2
MEAN_WEIGHT = 0.01
# The mean and deviation of the log of the misfit's variance: from nothing to everything.
MISFIT = np.log(0.01), 4.0
# The variance of the log of a line's level of misfit: within a factor of 2.5, until many
# readings say otherwise. Were it learned, a few spikes would pass for an erratic line.
LEVELS = 0.2
# A drift fades within a few lines; what reaches further is left to the factors.
DRIFT_LIKENESS = 0.8

# The chance that each thing said of the instrument is so: that the columns have gain 1 and
# offset 0; that none has an offset of its own; that the noise levels are as stated.
TRUST = 0.9
# If not, the log of the gain and the offset are Cauchy with these scales, so that a change
# of units is within reach; the columns' own offsets have one of these deviations; and the
# log of a noise variance has this deviation about the stated one.
LINE = np.array([0.5, 1.0])
OFFSETS = np.geomspace(0.03, 30, 13)
NOISE = 1.0

# Real misfit has heavier tails than a Gaussian, so no fixed number of standard deviations
# marks a wild reading. One is wild if it is this many times as far out as all but a small
# share of its kind, and further than chance ever goes.
WILD = 4.0
WILD_SHARE = 0.01
CHANCE = 5.0  # standard deviations

FLOOR = 1e-12  # the least variance, so that an exact reading has a finite weight
