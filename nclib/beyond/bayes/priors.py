"""The model, and its priors in units in which the readings have mean 0 and spread 1.

    A[i, j] = b[j] + u[i] . v[j] + drift[i, j] + misfit[i, j]
    entry   = A[i, j] + noise
    column  = gain * A[i, j] + offset + offsets[j] + noise

The ``u`` are a Gaussian Markov chain down the rows, and the ``(b, v)`` one across the
columns, with steps in proportion to each column's scale. A chain has an unknown mean,
covariance and correlation. The misfit's variance is a size, times a level for the row and
one for the column, times the column's scale. A row far from all the others has a scale
too. Along an axis whose neighbours are alike, each line also has a drift of its own. A few
cells may be far out: for them the model says nothing, and only their readings speak.
"""

import numpy as np

# The correlation of neighbouring lines. Even odds that their order means nothing; the
# other values each about double the distance over which lines are alike.
LIKENESS = np.array([0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999])
# A chain's covariance is inverse-Wishart, with the fewest degrees of freedom beyond its
# size that give it a mean. That mean is this small multiple of the identity, so that a
# factor which the readings do not ask for adds little. A column's effect is multiplied by
# 1, and not by another small number, so it needs a far smaller prior to fade as well.
FREEDOM, FACTOR, EFFECT = 2, 0.05, 0.0005
MEAN_WEIGHT = 0.01  # a chain's mean is all but free: its prior counts as so many lines
# Columns in the same units differ by about this variance in the log of their variances,
# through their factors. Only what is beyond it is taken for a difference of scale.
ALIKE = 0.5

# The mean and the variance of the log of the misfit's size, and of a drift's: anything
# from next to nothing to all of the data's variance.
SIZE = np.log(0.01), 16.0
# The variance of the log of a line's level: within a factor of 3, unless many readings
# say otherwise. With a wider prior, a few spikes would cost a line its say in the factors.
LEVELS = 0.3
# In a plan, to suspect a factor or a rough line wrongly costs only a few entries, and to
# overlook one costs more. So there FACTOR and LEVELS are this many times as large.
DARING = 8
DRIFT_LIKENESS = 0.8  # a drift fades within a few lines; what reaches further is a factor

# The chance that each thing said of the instrument is so: that the columns have gain 1 and
# offset 0; that none has an offset of its own; that the noise levels are as stated.
TRUST = 0.9
# If not, even odds that the line is near the stated one, or near the one that gives the
# columns the matrix's mean and spread, whatever their units. These are the two deviations.
LINE = 0.2, 0.5
OFFSETS = np.geomspace(0.1, 10, 7)  # the columns' own offsets have one of these deviations
# If an entry and a column differ by more than was stated, the entry bears its stated share
# of that, held to this range in case the units were mixed.
BLAME = 0.05, 0.3

FEWEST = 3  # overlaps that can test the columns: a line fits any two, though one were wild
GLARING = 4  # a variance this many times what it should be is not put down to chance
RARE = 0.01  # nor is anything less likely than this

# A cell is far out past so many deviations, and further if the tail is heavy: see outliers.
CHANCE, HEAVY = 5.5, 30.0
WARY = 3.0  # deviations. Until the far-out cells are known, none may stand further out.

FLOOR = 1e-12  # the least variance, so that an exact reading has a finite weight
