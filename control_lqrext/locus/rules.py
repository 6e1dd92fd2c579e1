"""The rules by which a single-input LQR locus is sketched by hand."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import control
import numpy as np

from ..asymptotics.butterworth import compute_asymptotes
from ..errors import DimensionError, LqrError, warn
from ..intake.calls import takes_plant
from ..intake.problem import Problem, make_problem
from ..intake.types import PlantLike, Weight
from ..numerics.ends.angles import degrees
from ..numerics.linalg.arrays import Array, frozen, sorted_poles
from ..numerics.systems.timebase import Timebase
from ..numerics.tolerances import (
    NEGLIGIBLE,
    NOISE,
    NULL,
    PROMISED_ACCURACY,
    SAME_ROOT,
    WEAK,
)
from ..report import Report, Table, format_number, format_numbers

# Rounding brings the infinite zeros of F'/F in, but not this near to the roots of F.
FARTHEST_BREAKAWAY = 1e4


@dataclass(frozen=True, eq=False, repr=False)
class LocusRules(Report):
    """The result of `locus_rules`. It describes the locus with its mirror half.

    Attributes
    ----------
    poles, zeros : ndarray
        Those of the F for which the poles and their mirrors solve 1 + F / rho = 0.
    gain : float
        The leading coefficient of F.
    feedback_sign : int
        -1 if the rules of negative feedback hold (the gain is positive), +1 for those
        of positive feedback, as the `sign` of `control.feedback`.
    origin_poles : int
        How many closed-loop poles stay at the origin for every rho.
    asymptote_angles : ndarray
        The angles of the branches at infinity, in degrees.
    centroid : float
        Where the asymptotes meet; NaN if there are none.
    real_axis : tuple of (float, float)
        The segments of the real axis that belong to the locus.
    breakaway, breakaway_rho : ndarray
        The points at which branches meet, and the rho at which they do.
    origin_rho : float or None
        The rho at which a branch passes through z = 0, if one does.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> rules = lx.locus_rules(lx.plants.double_integrator())
    >>> rules.feedback_sign, rules.asymptote_angles.tolist()
    (-1, [-135.0, -45.0, 45.0, 135.0])
    """

    poles: Array
    zeros: Array
    gain: float
    feedback_sign: int
    origin_poles: int
    asymptote_angles: Array
    centroid: float
    real_axis: tuple[tuple[float, float], ...]
    breakaway: Array
    breakaway_rho: Array
    origin_rho: float | None
    _dt: float = field(kw_only=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1.0 stored the system itself.
        old = {"_dt": state["system"].dt} if "system" in state else {}
        super().__setstate__(state | old)

    @cached_property
    def system(self) -> control.TransferFunction:
        """F itself, with a warning if coefficients cannot hold its roots."""
        zeros, poles, rest = self.zeros, self.poles, Timebase(self._dt).dc_point
        top, bottom = (np.atleast_1d(np.poly(roots).real) for roots in (zeros, poles))
        offsets = np.append(zeros, poles) - rest
        s = rest + (1 + 0.1j) * np.append(offsets[offsets != 0], -0.1)
        with np.errstate(all="ignore"):
            kept = np.polyval(top, s) / np.polyval(bottom, s) / _shape(s, zeros, poles)
        if not np.all(np.abs(kept - 1) <= PROMISED_ACCURACY):
            warn(
                "the coefficients of `system` cannot hold its roots, which lie too close "
                "together: use `poles`, `zeros` and `gain`, which are accurate"
            )
        return control.tf(self.gain * top, bottom, self._dt)

    def _table(self) -> Table:
        segments = [
            f"{format_number(a)} to {format_number(b)}" for a, b in self.real_axis
        ]
        rows = [
            ("gain of F", self.gain),
            ("poles of F", format_numbers(self.poles, 12)),
            ("zeros of F", format_numbers(self.zeros, 12)),
            (
                "rules",
                f"{'negative' if self.feedback_sign < 0 else 'positive'} feedback",
            ),
            ("poles fixed at 0", str(self.origin_poles)),
            ("asymptote angles", format_numbers(self.asymptote_angles, 12)),
            ("centroid", self.centroid),
            ("real axis", ", ".join(segments) or "none"),
            ("breakaway points", format_numbers(self.breakaway, 12)),
            ("  at rho", format_numbers(self.breakaway_rho, 12)),
        ]
        notes = []
        if (excess := len(self.zeros) - len(self.poles)) > 0:
            notes.append(
                f"F is improper: {excess} of the branches start at the origin. Sketch "
                "1 + rho / F = 0, with rho as the gain."
            )
        if self.origin_rho is not None:
            notes.append(
                f"A branch passes through the origin at rho = {self.origin_rho:.4g}."
            )
        return Table("Root locus of 1 + F / rho = 0", rows=rows, notes=notes)


@takes_plant
def locus_rules(
    sys: PlantLike,
    Q: Weight = None,
    R: Weight = None,
    *,
    Qy: Weight = None,
    dt: float | None = None,
) -> LocusRules:
    """Work out the symmetric or reciprocal root locus of one input, as by hand.

    Parameters
    ----------
    sys : system or tuple
        A plant with one input, in any :ref:`form <plant-forms>`.
    Q, R, Qy : array_like, optional
        The state, input and output weights, as for `lqr`.
    dt : float or True, optional
        The sample time of a plant given by matrices.

    Returns
    -------
    LocusRules

    Examples
    --------
    >>> import control_lqrext as lx
    >>> print(lx.locus_rules(lx.plants.double_integrator(dt=1)))
    Root locus of 1 + F / rho = 0
      gain of F         0.25
      poles of F        1, 1, 1, 1
      zeros of F        -1, -1, 0
      rules             negative feedback
      poles fixed at 0  0
      asymptote angles  180
      centroid          6
      real axis         -inf to 0
      breakaway points  -5.828, -0.1716
        at rho          0.0156..., 0.0156...
    """
    problem = make_problem(sys, Q, R, Qy=Qy, dt=dt, unobservable="warn")
    if problem.plant.m != 1:
        raise DimensionError(
            f"the hand rules are for one input, and the plant has {problem.plant.m}: "
            "pick one, or use lqr_locus_map and lqr_asymptotes"
        )
    zeros, poles, fixed = _roots(problem)
    gain = _gain(problem, zeros, poles)
    excess = len(poles) - len(zeros)
    turns = np.arange(abs(excess)) + (0.5 if gain > 0 else 0)
    angles = degrees(np.exp(2j * np.pi * turns / (abs(excess) or 1))).round(10)
    rest = problem.time.pole_centre(problem.A)
    points, rho = _breakaway(gain, zeros - rest, poles - rest)
    points = np.where(np.abs(points + rest) <= NOISE * rest, 0, points + rest)
    crosses = problem.time.discrete and not excess and gain < 0
    return LocusRules(
        poles=frozen(poles),
        zeros=frozen(zeros),
        gain=gain,
        feedback_sign=-1 if gain > 0 else 1,
        origin_poles=fixed,
        asymptote_angles=frozen(np.sort(angles)),
        centroid=round((poles.sum() - zeros.sum()).real / excess, 12) + 0.0
        if excess
        else np.nan,
        real_axis=_real_axis(gain, np.append(zeros, poles), problem.time.dc_point),
        breakaway=frozen(points),
        breakaway_rho=frozen(rho),
        origin_rho=-gain if crosses else None,
        _dt=problem.time.dt,
    )


def _roots(problem: Problem) -> tuple[Array, Array, int]:
    """Return the zeros and poles of F, and how many poles stay at the origin."""
    asymptotes, time = compute_asymptotes(problem), problem.time
    if (
        not asymptotes._rank
        and not problem.system.response(np.array([0.3 + 2.1j])).any()
    ):
        raise LqrError("the input does not reach the weighted output: no pole moves")
    ends, starts = asymptotes.finite_poles, problem.plant.poles
    fixed = min(np.sum(ends == 0), np.sum(starts == 0))
    if time.discrete:
        ends, starts = ends[ends != 0], starts[starts != 0]
    zeros, poles = (np.append(x, time.mirror(x)) + 0.0 for x in (ends, starts))
    if time.discrete:
        surplus = len(starts) - len(ends)
        zeros = np.append(zeros, np.zeros(max(surplus, 0)))
        poles = np.append(poles, np.zeros(max(-surplus, 0)))
    return zeros[sorted_poles(zeros)], poles[sorted_poles(poles)], int(fixed)


def _shape(s: Array, zeros: Array, poles: Array) -> Array:
    """Return F over its gain."""
    logs = [np.log(s[:, None] - roots).sum(axis=1) for roots in (zeros, poles)]
    return np.exp(logs[0] - logs[1])


def _gain(problem: Problem, zeros: Array, poles: Array) -> float:
    sizes = np.abs(poles[poles != 0])
    size = np.median(sizes) if sizes.size and not problem.time.discrete else 1.0
    s = size * np.array([0.61 + 0.93j])
    G = problem.system.response(np.append(s, problem.time.mirror(s)))
    return float(((G[1].T @ G[0])[0] / _shape(s, zeros, poles))[0].real)


def _real_axis(
    gain: float, roots: Array, rest: float
) -> tuple[tuple[float, float], ...]:
    """Return where F < 0; its sign changes at each real root of odd multiplicity."""
    edges: list[float] = []
    for root in np.sort(roots[roots.imag == 0].real)[::-1]:
        twin = edges and abs(edges[-1] - root) <= SAME_ROOT * abs(root - rest)
        edges = edges[:-1] if twin else [*edges, float(root)]
    ends = [*edges, -np.inf] if gain > 0 else [np.inf, *edges, -np.inf]
    return tuple(zip(ends[1::2], ends[::2]))[::-1]


def _breakaway(gain: float, zeros: Array, poles: Array) -> tuple[Array, Array]:
    """Return the points of the locus at which F' = 0, and their rho."""
    roots = np.append(zeros, poles)
    if not roots.size:
        return roots.real, roots.real
    same = np.abs(roots[:, None] - roots) <= SAME_ROOT * np.abs(roots)
    order = np.bincount(
        same.argmax(axis=1), np.repeat([1, -1], [len(zeros), len(poles)]), len(roots)
    )
    roots, order = roots[order != 0], order[order != 0]
    s = _zeros_of_fractions(order, roots)  # F'/F
    s = s[np.abs(s) <= FARTHEST_BREAKAWAY * np.abs(roots).max(initial=0)]
    size = np.abs(s[:, None] - roots).min(axis=1, initial=np.inf)
    s = np.where(np.abs(s.imag) <= PROMISED_ACCURACY * size, s.real, s)
    s = np.where(np.abs(s) <= NEGLIGIBLE * size, 0, s)[size > 0]
    rho = -gain * _shape(s, zeros, poles)
    keep = np.flatnonzero(np.abs(rho.imag) < WEAK * rho.real)
    keep = keep[sorted_poles(s[keep])]
    return np.real_if_close(s[keep], 1), rho[keep].real


def _zeros_of_fractions(residues: Array, poles: Array) -> Array:
    """Return the zeros of the sum of residue / (s - pole).

    Times s - poles[0], the sum has one fraction less and a constant term. Once that is not
    zero, the zeros are the eigenvalues of the inverse system.
    """
    order = np.argsort(np.abs(poles))
    residues, poles = residues[order], poles[order]
    while len(poles) > 1:
        constant, terms = residues.sum(), np.abs(residues).sum()
        residues, poles = residues[1:] * (poles[1:] - poles[0]), poles[1:]
        if abs(constant) > NULL * terms:
            return np.linalg.eigvals(np.diag(poles) - residues / constant) + 0j
    return np.empty(0, complex)
