"""The cheap-control limit of the LQR poles: Butterworth patterns and finite ends.

As rho -> 0, each pole either tends to a finite end or leaves in a Butterworth pattern.
This module holds the results and their warnings. `numerics.ends.staircase` explains the U_i
algorithm that finds the patterns, and `numerics.ends.cheap_control` the finite ends.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import warn
from ..intake.calls import takes_plant
from ..intake.matrices import as_data_error, as_rhos
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..numerics.ends.cheap_control import CheapLimits, cheap_limits
from ..numerics.ends.pattern_gains import butterworth_gains
from ..numerics.ends.ranks import RankDecisions
from ..numerics.linalg.arrays import Array, frozen, normalized
from ..numerics.poles.null_vectors import limit_vectors
from ..numerics.poles.pencil import lqr_pencil
from ..numerics.poles.roots import Plane
from ..numerics.systems.scaling import system_scaling
from ..numerics.systems.system import System
from ..numerics.tolerances import PROMISED_ACCURACY
from ..report import Report, Table, format_number, format_numbers
from ..riccati.indefinite import semidefinite


@dataclass(frozen=True, eq=False, repr=False)
class Pattern(Report):
    """The geometry of a Butterworth pattern of some order and gain."""

    order: int
    gain: float

    @property
    def angles(self) -> Array:
        """The angles of the poles, in degrees."""
        # They are 180 / order apart, and half of that from the imaginary axis.
        angles = 90 + (2 * np.arange(self.order) + 1) * 90 / self.order
        return np.where(angles > 180, angles - 360, angles)

    def radius(self, rho: ArrayLike) -> float | Array:
        """Return the distance of the poles from the origin, for one rho or several.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> lx.lqr_asymptotes(0, 1).patterns[0].radius([1, 0.01]).tolist()
        [1.0, 10.0]
        """
        radius = (self.gain / np.sqrt(as_rhos(rho))) ** (1 / self.order)
        return radius if np.ndim(rho) else float(radius[0])

    def poles(self, rho: ArrayLike) -> Array:
        """Return the asymptotic poles; a row for each rho, if there are several.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> lx.lqr_asymptotes(0, 1).patterns[0].poles(0.01).real.tolist()
        [-10.0]
        """
        # Measured from the negative real axis, the angles of a pair are exact opposites.
        half_turns = (self.order - 1 - 2 * np.arange(self.order)) / (2 * self.order)
        return np.multiply.outer(self.radius(rho), -np.exp(-1j * np.pi * half_turns))

    def _radius_text(self) -> str:
        return f"{format_number(self.radius(1))} / rho^(1/{2 * self.order})"

    def _table(self) -> Table:
        rows = [
            ("gain", self.gain),
            ("radius", self._radius_text()),
            ("angles", format_numbers(self.angles)),
        ]
        return Table(f"Butterworth pattern of order {self.order}", rows=rows)


@dataclass(frozen=True, eq=False, repr=False)
class ButterworthPattern(Pattern):
    """Poles that leave together: the stable roots of s^2k = (-1)^(k+1) gain^2 / rho.

    Attributes
    ----------
    order : int
        The number k of poles.
    gain : float
        The asymptotic gain, Thompson's s_inf.
    direction : ndarray
        The input direction that drives them, of length one.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> (pattern,) = lx.lqr_asymptotes(lx.plants.double_integrator()).patterns
    >>> pattern.order, pattern.angles.tolist(), round(pattern.radius(1e-4), 9)
    (2, [135.0, -135.0], 10.0)
    """

    direction: Array


@dataclass(frozen=True, eq=False, repr=False)
class LqrAsymptotes(Report):
    """The result of `lqr_asymptotes`.

    Attributes
    ----------
    finite_poles : ndarray
        The limits of the poles that stay finite. In discrete time all n do.
    patterns : tuple of ButterworthPattern
        The poles that leave, by order and then by gain; none in discrete time.
    subspaces : tuple of ndarray
        Orthonormal bases of the input subspaces U_0 ... U_k. U_0 is the whole input
        space, less what has feedthrough. Discrete time has U_0 only.
    rank_gap : ndarray
        At each rank decision, the smallest singular value kept over the largest
        dropped, or over the rounding noise.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> asymptotes = lx.lqr_asymptotes(lx.plants.thompson_5_2())
    >>> asymptotes.multi_index
    ((0, 1), (0, 2), (1, 2))
    >>> asymptotes.finite_poles.real.round(6).tolist()
    [-10.0]
    """

    finite_poles: Array
    patterns: tuple[ButterworthPattern, ...]
    subspaces: tuple[Array, ...]
    rank_gap: Array
    _problem: Problem = field(kw_only=True)
    # The rank of G, from the inputs to the weighted outputs, at almost every s.
    _rank: int = field(kw_only=True)

    @property
    def multi_index(self) -> tuple[tuple[int, int], ...]:
        """The pairs (i, j) for which A^i B v_j spans the fast motions; j counts from 1."""
        pairs = [
            (power, number)
            for number, pattern in enumerate(self.patterns, start=1)
            for power in range(pattern.order)
        ]
        return tuple(sorted(pairs))

    @property
    def origin_poles(self) -> int:
        """How many of the `finite_poles` are at the origin."""
        return int(np.count_nonzero(self.finite_poles == 0))

    @cached_property
    def finite_vectors(self) -> Array:
        """The limit eigenvector of each of the `finite_poles`, as unit columns."""
        system = self._problem.system
        time = self._problem.time
        state_scales = system_scaling(system, 1.0 if time.discrete else None)
        A, B, C, D = system.scaled(state_scales)

        # A factor on all inputs or all outputs only rescales rho, so the limit stays. With
        # B and C as large as A, the null space of the pencil is clear of its other parts.
        size = np.linalg.norm(A) or 1.0
        input_scale = size / (np.linalg.norm(B) or size)
        output_scale = size / (np.linalg.norm(C) or size)
        scaled = System(
            A, B * input_scale, C * output_scale, D * input_scale * output_scale
        )

        # The vectors are the state parts of the pencil's null vectors at rho = 0.
        pencil = lqr_pencil(scaled, Plane(time, mirrored=True, floor=0.0))
        spare_inputs = system.m - self._rank
        vectors = limit_vectors(pencil, self.finite_poles, spare_inputs)
        return frozen(normalized(state_scales[:, None] * vectors))

    def poles(self, rho: ArrayLike) -> Array:
        """Return all n asymptotic poles, the finite ones first; a row for each rho.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> lx.lqr_asymptotes(lx.plants.double_integrator()).poles(0.25).round(6)
        array([-1.+1.j, -1.-1.j])
        """
        rhos = as_rhos(rho)
        finite = np.tile(self.finite_poles, (len(rhos), 1))
        rows = np.hstack([finite, *(pattern.poles(rhos) for pattern in self.patterns)])
        return rows if np.ndim(rho) else rows[0]

    def plot(self, **keywords: Any) -> control.ControlPlot:
        """Draw the locus with its asymptotes; the keywords are `lqr_locus_plot`'s.

        Examples
        --------
        >>> import control_lqrext as lx
        >>> cplt = lx.lqr_asymptotes(lx.plants.thompson_5_3()).plot()
        """
        from ..plots.locus.root_loci import lqr_locus_plot

        keywords.setdefault("asymptotes", True)
        return lqr_locus_plot(self, **keywords)

    def _table(self) -> Table:
        inputs = self._problem.plant.inputs
        rows = [
            (str(p.order), p.gain, p._radius_text(), *p.direction.round(12))
            for p in self.patterns
        ]
        notes = [f"Finite ends: {format_numbers(self.finite_poles)}"]
        if self._problem.time.discrete:
            notes.append(f"Poles that end at the origin: {self.origin_poles}")
        header = ["order", "gain", "radius", *inputs]
        return Table("LQR poles as rho -> 0", header, rows, notes)


@takes_plant
def lqr_asymptotes(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    tol: float | None = None,
    dt: float | None = None,
    indefinite: bool = False,
) -> LqrAsymptotes:
    """Find where every LQR pole ends as rho -> 0, and how fast the others leave.

    Parameters
    ----------
    sys : system or tuple
        The plant, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    tol : float, optional
        The relative error of the data: a coupling that so small a change can
        remove counts as zero. It is below 1, and by default 1e-12.
    dt : float or True, optional
        The sample time of a plant given by matrices.
    indefinite : bool, optional
        Accept an indefinite Q, such as one from `equivalent_weights`.

    Returns
    -------
    LqrAsymptotes

    Warns
    -----
    AccuracyWarning
        If a rank decision is narrow, or the finite ends are badly conditioned.

    Notes
    -----
    This is the U_i algorithm of P. M. Thompson (M.S. thesis, MIT, 1979, Theorem 5.2),
    :ref:`deflated <deflation>` so that it holds for coupled plants, and carried out by
    orthogonal transformations of the balanced system.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> print(lx.lqr_asymptotes(lx.plants.aircraft(), **lx.plants.aircraft_weights()))
    LQR poles as rho -> 0
      order  gain      radius                thrust  elevator
      1      0.004282  0.004282 / rho^(1/2)  1       0
      2      0.787     0.8871 / rho^(1/4)    0       1
    Finite ends: -1.002
    """
    problem = make_problem(
        sys, Q, R, Qy=Qy, dt=dt, indefinite=indefinite, unobservable="warn"
    )
    problem = semidefinite(problem)
    tol = as_data_error(tol)
    return compute_asymptotes(problem, tol)


def cheap_limits_of(problem: Problem, tol: float | None = None) -> CheapLimits:
    """Return the limits of a validated problem, with no warning about them."""
    # The whitening is passed apart, so that the ranks and the U_i do not depend on R.
    system = System(problem.A, problem.B, problem.M, problem.F)
    return cheap_limits(system, problem.whitening, problem.time, tol, problem.M_noise)


def warn_if_narrow(ranks: RankDecisions) -> None:
    """Warn if a singular value lay near the threshold of a rank decision."""
    if ranks.narrow:
        warn(
            "a rank decision is narrow: a coupling has the relative size "
            f"{max(ranks.narrow):.0e}, and a change that small in the data changes the "
            "asymptotes. Pass tol= to say what counts as zero"
        )


def compute_asymptotes(problem: Problem, tol: float | None = None) -> LqrAsymptotes:
    """Return the asymptotes of a validated problem."""
    stairs, ends, error, ranks = cheap_limits_of(problem, tol)
    warn_if_narrow(ranks)
    if error > PROMISED_ACCURACY and not ranks.narrow:
        warn(f"the finite ends are badly conditioned, and may be off by {error:.0e}")

    patterns = []
    if problem.time.discrete:
        # No pole leaves: those without a finite zero end at the origin.
        kernels = [np.eye(problem.plant.m)]
    else:
        for order, gain, direction in butterworth_gains(stairs, problem.whitening):
            unit_direction = normalized(direction[:, None])[:, 0]
            patterns.append(ButterworthPattern(order, gain, frozen(unit_direction)))
        highest_order = max(stairs.orders, default=0)
        kernels = stairs.kernels[: highest_order + 1]

    return LqrAsymptotes(
        finite_poles=frozen(ends),
        patterns=tuple(patterns),
        subspaces=tuple(frozen(normalized(np.linalg.qr(U).Q)) for U in kernels),
        rank_gap=frozen(np.array(ranks.gaps)),
        _problem=problem,
        _rank=stairs.rank,
    )
