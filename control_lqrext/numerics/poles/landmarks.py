"""Starting values for the gains at which eigenvalues give none.

At an extreme gain, rounding scatters the eigenvalues of the slow poles, and in discrete
time those next to z = 0, onto a ring that is decades too wide. From there Aberth's
iteration gains only a digit in four sweeps. But these are the gains at which the roots
follow powers of the gain, so a solved point predicts them for decades around it.
"""

import numpy as np

from ..linalg.arrays import Array
from ..tolerances import TINY
from .methods import is_usable
from .roots import Plane, Roots

# A root is lost if no eigenvalue is within this part of its distance from its centre.
LOST_BEYOND = 0.3


class Landmarks:
    """The points of one sweep that are solved, and whether eigenvalues had lost a root."""

    def __init__(self, plane: Plane, n: int) -> None:
        self._plane = plane
        self._log_gains = np.empty(0)
        self._roots = Roots.guessed(np.empty((0, n)))
        self._has_lost_root = np.empty(0, bool)

    def add(self, gains: Array, roots: Roots, eigenvalues: Array) -> None:
        """Keep the rows of `roots` that are good enough to predict from."""
        s = roots.values
        miss = np.abs(s[:, :, None] - eigenvalues[:, None]).min(axis=2)
        allowed = LOST_BEYOND * np.abs(s - self._centres(s)) + roots.error
        has_lost_root = (miss > allowed).any(axis=1)

        keep = np.flatnonzero(is_usable(roots, self._plane).all(axis=1))
        self._log_gains = np.append(self._log_gains, np.log(gains[keep]))
        self._roots = Roots(*map(np.concatenate, zip(self._roots, roots.rows(keep))))
        self._has_lost_root = np.append(self._has_lost_root, has_lost_root[keep])

    def starts(self, gains: Array, eigenvalues: Array) -> Array:
        """Return the eigenvalues, or a prediction if they failed at the nearest point."""
        if not self._has_lost_root.any():
            return eigenvalues
        steps = np.log(gains)[:, None] - self._log_gains
        nearest = np.abs(steps).argmin(axis=1)
        step = np.take_along_axis(steps, nearest[:, None], axis=1)
        s, _, velocity = self._roots.rows(nearest)

        # If s - centre goes as gain^k, its velocity is k times itself. No root follows a
        # higher power than the first.
        centres = self._centres(s)
        offset = s - centres
        power = (velocity * offset.conj()).real / (np.abs(offset) ** 2 + TINY)
        predicted = centres + offset * np.exp(step * power.clip(-1, 1))
        return np.where(self._has_lost_root[nearest, None], predicted, eigenvalues)

    def _centres(self, s: Array) -> Array:
        """Return the nearer of the origin and the DC point, for each root."""
        return np.where(s.real > 0.5, self._plane.time.dc_point, 0.0)
