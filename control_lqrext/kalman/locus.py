"""The poles of the Kalman filter, as the LQR locus of the dual plant.

A - LC has the eigenvalues of A' - C'L', and L' is the LQR gain of (A', C') for the weights
G QN G' and rho RN. So precise measurements do to the filter what cheap control does to the
regulator.
"""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..intake.calls import takes_plant
from ..intake.noise import make_dual_problem
from ..intake.plant import make_plant
from ..intake.types import PlantLike, Weight
from ..locus.lqr import LqrLocus, compute_locus
from ..numerics.linalg.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class LqeLocus(LqrLocus):
    """The result of `lqe_locus_map`: an `LqrLocus` of the estimator's poles.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> locus = lx.lqe_locus_map(lx.plants.double_integrator(), [0, 1], rho=1e-4)
    >>> abs(locus.loci).round(6).tolist()
    [[10.0, 10.0]]
    """

    _design = "Kalman filter"

    def gain(self, rho: ArrayLike) -> Array:
        """Return the n x p filter gain L, for which the poles are those of A - LC.

        Parameters
        ----------
        rho : float or array_like
            The factor on the measurement noise.

        Returns
        -------
        ndarray
            The gain, or a stack of them. In discrete time it is the predictor's.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> locus = lx.lqe_locus_map(lx.plants.double_integrator(), [0, 1])
        >>> locus.gain(0.25).round(6).tolist()
        [[2.0], [2.0]]
        """
        dual_gain = super().gain(rho)
        return dual_gain.mT


@takes_plant
def lqe_locus_map(
    sys: PlantLike,
    QN: Weight = None,
    RN: Weight = None,
    *,
    G: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    dt: float | None = None,
) -> LqeLocus:
    """Compute the poles of the Kalman filter for the noises (QN, rho RN).

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`; its output is what is measured.
    QN : array_like, optional
        The covariance of the process noise, which enters every state, so n x n,
        unless `G` is given. I by default.
    RN : array_like, optional
        The p x p covariance of the measurement noise; I by default.
    G : array_like, optional
        The matrix through which the process noise enters the states.
    rho : array_like, optional
        Factors on the measurement noise, chosen by default as by `lqr_locus_map`.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    LqeLocus

    Notes
    -----
    ``control.lqe(sys, QN, RN)`` lets the noise enter through B: pass ``G=sys.B``.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> plant = lx.plants.double_integrator()
    >>> cplt = lx.lqe_locus_map(plant, G=plant.B).plot()
    """
    dual = make_dual_problem(make_plant(sys, dt), QN, RN, G, unobservable="warn")
    return compute_locus(dual, rho, LqeLocus)
