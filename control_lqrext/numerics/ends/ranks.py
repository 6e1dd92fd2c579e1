"""The rank decisions of the staircase, and a record of how clear each one was.

A fixed threshold on singular values does not work: each step of the staircase may magnify
the errors of the steps before it, so that round-off comes to look like a coupling. The
magnification is therefore measured. Perturbed copies of the system go through the same
steps, and a singular value counts as zero if a relative change of `tol` in the data could
move it that far.
"""

from dataclasses import dataclass, field

import numpy as np

from ..linalg.arrays import Array
from ..tolerances import EPS, NEGLIGIBLE

# The distance of the perturbed copies from a system of unit size. It is well above
# rounding, so that the differences show the magnification and not new rounding errors.
PERTURBATION = 1e-14
# The default threshold allows for data that are off by this many roundings.
ROUNDINGS_ALLOWED = 10
# A singular value between these multiples of the threshold makes a decision narrow. The
# band is wide about the default, which only guesses how accurate the data are.
NARROW_BAND = (0.02, 2e3)
NARROW_BAND_OF_GIVEN_TOL = (0.1, 10.0)
# Once the magnified threshold is above this, an ordinary coupling could fall below it.
MAX_THRESHOLD = 1e-3


@dataclass
class RankDecisions:
    """Decides ranks, and records how clear each decision was.

    Attributes
    ----------
    tol : float or None
        The relative error of the data, if the user gave it.
    roundings : float
        How many roundings the data are off by. It counts only without `tol`.
    gaps : list of float
        For each decision, the smallest singular value kept over the largest dropped.
    narrow : list of float
        The singular values that lay near the threshold, as relative changes of the data.
    """

    tol: float | None = None
    roundings: float = 1.0
    gaps: list[float] = field(default_factory=list)
    narrow: list[float] = field(default_factory=list)

    def decide(self, sigma: Array) -> int:
        """Return the rank of a matrix of at most unit size, from its singular values.

        Row 0 of `sigma` belongs to the system, and each other row to a perturbed copy.
        """
        if not sigma.size:
            return 0

        magnification = max(1.0, np.abs(sigma[1:] - sigma[0]).max() / PERTURBATION)
        if self.tol:
            threshold = self.tol
            low, high = NARROW_BAND_OF_GIVEN_TOL
        else:
            threshold = NEGLIGIBLE
            low, high = NARROW_BAND
            magnification *= max(1, self.roundings / ROUNDINGS_ALLOWED)

        # To first order, this change of the data would take each singular value to zero.
        distances = sigma[0] / magnification
        kept = distances[distances > threshold]
        dropped = distances[distances <= threshold]

        self.gaps.append(float(kept.min(initial=1) / dropped.max(initial=EPS)))
        in_band = (distances > low * threshold) & (distances < high * threshold)
        self.narrow += distances[in_band].tolist()
        if not self.tol and dropped.size and magnification * threshold > MAX_THRESHOLD:
            self.narrow.append(float(dropped.max()))
        return len(kept)

    def followed_by(self, later: "RankDecisions") -> "RankDecisions":
        """Return one record of these decisions and some later ones."""
        gaps = self.gaps + later.gaps
        narrow = self.narrow + later.narrow
        return RankDecisions(self.tol, self.roundings, gaps, narrow)
