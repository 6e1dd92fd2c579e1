"""What counts as rounding, as zero, as the same root, as converged and as accurate.

Each idea has one name. All are relative: the code that uses one says relative to what.
Where the data carry an error of their own, that error is used instead.
"""

import numpy as np

# The range of double precision

# Added to a divisor that may be zero, it changes no other quotient.
TINY = float(np.finfo(float).tiny)
# It stands for infinity where arithmetic must go on, and leaves room for a few sums.
HUGE = 1e290
# A product of three numbers of this size is still finite.
MAX_RANGE = 1e100

# Rounding

# The spacing of the numbers next to one.
EPS = float(np.finfo(float).eps)
# A short formula is off by a few roundings.
LAST_BITS = 4 * EPS
# A LAPACK factorization is exact for a matrix this near, relative to the norm.
BACKWARD_ERROR = 32 * EPS
# This much is left of a sum, relative to its terms, when they cancel but for rounding.
NOISE = 200 * EPS
# A chain of reductions, ours or the user's, adds up the noise of several such sums.
BUILT_UP_NOISE = 5 * NOISE
# A double root, or the root of a rounded square, keeps half of the digits.
HALF_DIGITS = 1e-8

# Zero

# No model is known to twelve digits, so a smaller part of its size is taken for none.
NEGLIGIBLE = 1e-12
# A matrix that is built from computed roots or vectors has lost two digits more.
NULL = 100 * NEGLIGIBLE
# What is computed near a double root is zero if it is not clearly above its error.
WEAK = 10 * HALF_DIGITS

# The same root

# Two computations of one simple root agree to this.
SAME_ROOT = 1e-9
# Two copies of a number that the user typed agree to single precision.
SAME_AS_TYPED = 1e-7
# Rounding scatters a triple root this far, so nearer roots may be one multiple root.
NEARLY_MULTIPLE = 1e-5
# Eigenvectors with this condition number may belong to such a root.
DEFECTIVE = 1 / NEARLY_MULTIPLE

# Converged

# Newton's method doubles the digits, so after a smaller step only rounding is left.
CONVERGED = 1e-11

# The promised accuracy

# A result that may be off by more than this comes with an AccuracyWarning.
PROMISED_ACCURACY = 1e-6
# An estimate of an error may itself be some times too small.
GOOD_ENOUGH = PROMISED_ACCURACY / 10
# A system of equations with this condition number magnifies data errors beyond that.
NEARLY_SINGULAR = 1 / PROMISED_ACCURACY
# With this one, its own rounding does.
SINGULAR = 1 / (2 * NOISE)
