"""The matrix exponential less the identity, E(t) = exp(Ft) - I, by products alone.

SciPy's `expm` solves a linear system, which leaves every entry with the error of the
largest; the small coefficients of a slow process drown in that. Taylor's series and
doubling only multiply, so they do not depend on the units of the states. Leaving out the
identity keeps the digits of the slow modes, which hardly move during a short step.

Both functions also take a stack of matrices.
"""

import numpy as np

from ..tolerances import EPS
from .arrays import Array

# Fifteen terms hold a norm of one half; each link in a chain of states needs one more.
MAX_TERMS = 50


def small_expm1(X: Array) -> Array:
    """Return exp(X) - I, for an X whose balanced norm is at most one half."""
    total = X
    term = X
    for k in range(2, MAX_TERMS):
        term = term @ X / k
        total = total + term
        if (np.abs(term) <= EPS * np.abs(total)).all():
            break
    return total


def doubled(E: Array) -> Array:
    """Return E(2t) from E(t), as (I + E)^2 - I."""
    return 2 * E + E @ E
