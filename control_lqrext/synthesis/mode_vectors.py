"""From desired eigenvectors to those that state feedback can give (Moore, 1976).

x is an eigenvector of A - BK for the pole s if (A - sI) x + Bv = 0, with v = -Kx. So x
must lie in a subspace of dimension m, which is larger only if s is an uncontrollable
mode. The eigenvectors are chosen in two steps.

1. Each desired eigenvector is projected on its subspace, by least squares over the
   entries that are not free. Where that leaves a choice, the result is a `Family` of
   vectors that are all equally near.
2. One member of each family is picked, so that the set is as well conditioned as can be.
"""

from __future__ import annotations

from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DimensionError, LqrError, warn
from ..intake.desired_modes import as_conjugate_set, as_desired_vectors
from ..intake.plant import Plant
from ..intake.types import DesiredVectors
from ..numerics.gains.assignment import (
    Family,
    attainable,
    best_conditioned,
    condition,
    nearest_family,
    real_columns,
    some_members,
)
from ..numerics.linalg.arrays import Array, normalized, unit_columns
from ..numerics.systems.controllability import uncontrollable_modes
from ..numerics.systems.scaling import system_scaling
from ..numerics.systems.system import System
from ..numerics.tolerances import (
    NEARLY_SINGULAR,
    NEGLIGIBLE,
    NULL,
    PROMISED_ACCURACY,
    SINGULAR,
)
from ..report import Table, format_count, format_modes, format_number

# Conditioning depends on the units of the states. The user's own are kept unless
# balancing would change their ratios by more than this.
BADLY_SCALED = 1e4

DEPENDENT_VECTORS = "the eigenvectors are dependent"
DEPENDENT_VECTORS_CURE = (
    "move close poles apart, or give their desired eigenvectors different shapes"
)


class Eigenvectors(NamedTuple):
    """The chosen eigenvectors in two forms, both with a column for each pole."""

    #: Complex, in the user's states, and in the order of the poles.
    vectors: Array
    #: In the scaled states, with Re x and Im x in place of a conjugate pair.
    real_basis: Array


class DesiredModes:
    """Desired poles and eigenvectors, and the nearest eigenvectors that a plant allows.

    Attributes
    ----------
    poles, partner : ndarray
        The poles, and the index of the conjugate of each.
    desired : ndarray
        The desired eigenvectors as columns, in the user's states; NaN is a free entry.
    representatives : ndarray
        The index of one pole for each mode: a real pole, or the first of a pair.
    units, A, B : ndarray
        The work is done in the scaled states x / units, and A and B are given in those.
    """

    def __init__(self, plant: Plant, poles: ArrayLike, vectors: DesiredVectors) -> None:
        self.plant = plant
        self.poles, self.partner = as_conjugate_set(poles, "poles")
        self.desired = as_desired_vectors(vectors, self.poles, self.partner, plant)
        self.representatives = np.flatnonzero(
            self.partner >= np.arange(len(self.poles))
        )
        self._set_units(_default_units(plant))

    def _set_units(self, units: Array) -> None:
        scaled = self.plant.system.scaled(units)
        self.units = units
        self.A = scaled.A
        self.B = scaled.B

    def in_units(self, units: Array) -> DesiredModes:
        """Return the same request, to be worked on in the states x / units."""
        other = copy(self)
        other._set_units(units)
        return other

    def families(self) -> list[Family]:
        """Return for each mode the attainable vectors that are nearest to the desired.

        A pole that stands for an uncontrollable mode is set to the exact value of that
        mode in `poles`, since only there does its subspace have the extra dimension.
        """
        plant = self.plant
        uncontrollable = uncontrollable_modes(
            plant.A, plant.B, plant.time, stable_too=True
        )
        self.poles[self._poles_standing_for(uncontrollable)] = uncontrollable
        return [self._family(int(i), uncontrollable) for i in self.representatives]

    def _poles_standing_for(self, uncontrollable: Array) -> list[int]:
        """Return the index of a different pole for each uncontrollable mode."""
        indices: list[int] = []
        for mode in uncontrollable:
            distance = np.abs(self.poles - mode)
            distance[indices] = np.inf
            # The second term serves a mode at the origin.
            tolerance = PROMISED_ACCURACY * abs(mode)
            tolerance += NEGLIGIBLE * np.abs(self.plant.poles).max()
            if distance.min(initial=np.inf) > tolerance:
                raise LqrError(
                    f"the input does not reach {format_modes([mode], self.plant.time)}, so "
                    f"no feedback moves it: include {format_number(mode, 8)} in poles"
                )
            indices.append(int(distance.argmin()))
        return indices

    def _family(self, index: int, uncontrollable: Array) -> Family:
        """Project one desired eigenvector on the subspace of its pole."""
        time = self.plant.time
        pole = self.poles[index]
        desired = self.desired[:, index]
        name = f"the pole {format_number(pole)}"

        # In discrete time, A - I and z - 1 have the same subspace as A and z, and under
        # fast sampling their size is that of the dynamics.
        extra_dimensions = int(np.sum(uncontrollable == pole))
        basis = attainable(
            time.rate_matrix(self.A), self.B, pole - time.dc_point, extra_dimensions
        )
        repeats = np.sum(self.poles == pole)
        if repeats > basis.shape[1]:
            raise LqrError(
                f"{name} is repeated {repeats} times, but the plant allows it only "
                f"{format_count(basis.shape[1], 'independent eigenvector')}: move the "
                "copies apart"
            )

        family = nearest_family(basis, desired, self.units, bool(pole.imag))
        given = ~np.isnan(desired)
        projection = self.units * family.fixed
        if np.linalg.norm(projection[given]) < NULL * np.linalg.norm(desired[given]):
            raise LqrError(
                f"no eigenvector of {name} has any part of its desired eigenvector: ask "
                "for other states, or move the pole"
            )
        return family

    def generic_basis(self, families: list[Family]) -> Array:
        """Return the real basis of arbitrary members of the families, for rank tests."""
        return self._real_basis(some_members(families), families)

    def _real_basis(self, members: list[Array], families: list[Family]) -> Array:
        # The reshape gives n rows even if there are no poles.
        return real_columns(members, families).reshape(self.plant.n, -1)

    def choose(self, families: list[Family], others: Array) -> Eigenvectors:
        """Pick the members that are most independent of each other and of `others`.

        `others` holds real columns in the scaled states, which complete the eigenvectors
        to a square matrix.
        """
        members = best_conditioned(families, unit_columns(others))
        vectors = np.zeros(self.desired.shape, complex)
        for i, member, family in zip(self.representatives, members, families):
            x = self.units * member
            if not family.fixed.any():
                # No desired entry sets the scale of this vector.
                x = normalized(x[:, None])[:, 0]
            vectors[:, self.partner[i]] = x.conj()
            vectors[:, i] = x
        return Eigenvectors(vectors, self._real_basis(members, families))

    def misfit(self, vectors: Array) -> Array:
        """Return |x - desired| / |desired| for each pole, over the entries given.

        Where only zeros were asked for, it is the absolute distance.
        """
        given = ~np.isnan(self.desired)
        size = np.linalg.norm(np.where(given, self.desired, 0), axis=0)
        distance = np.linalg.norm(np.where(given, vectors - self.desired, 0), axis=0)
        return distance / np.where(size > 0, size, 1)


def _default_units(plant: Plant) -> Array:
    """Return ones, or the scales that balance (A, B) if the plant is badly scaled."""
    # With no output in play, every state is scaled by how the input drives it.
    system = System(
        A=plant.time.rate_matrix(plant.A),
        B=plant.B,
        C=np.zeros((1, plant.n)),
        D=np.zeros((1, plant.m)),
    )
    units = system_scaling(system)
    if units.max() > BADLY_SCALED * units.min():
        return units
    return np.ones(plant.n)


def slow_modes(plant: Plant, poles: ArrayLike, vectors: DesiredVectors) -> DesiredModes:
    """Validate the modes that are to stay finite as the loop gain grows without bound."""
    modes = DesiredModes(plant, poles, vectors)
    if np.linalg.matrix_rank(unit_columns(modes.B)) < plant.m:
        raise LqrError("the columns of B are dependent: remove the redundant inputs")
    if len(modes.poles) > plant.n - plant.m:
        raise DimensionError(
            f"too many poles: m = {plant.m} of the {plant.n} always leave, so give at "
            f"most n - m = {plant.n - plant.m}; you gave {len(modes.poles)}"
        )
    return modes


def check_condition(X: Array, fault: str, cure: str) -> None:
    """Refuse columns that are dependent, and warn of ones that nearly are."""
    number = condition(X)
    if number > SINGULAR:
        raise LqrError(f"{fault}: {cure}")
    if number > NEARLY_SINGULAR:
        warn(f"very nearly, {fault} (condition number {number:.1e}): {cure}")


def check_directions(N: Array) -> None:
    """Check that the input directions of the fast modes are independent."""
    check_condition(N, "the directions are singular", "give m independent columns")


def mode_table(
    title: str,
    plant: Plant,
    poles: Array,
    vectors: Array,
    misfit: Array,
    notes: list[str],
) -> Table:
    """Tabulate the modes, one of each conjugate pair, with round-off shown as zero."""
    largest = np.abs(vectors).max(axis=0, initial=0)
    shown = np.where(np.abs(vectors) > NEGLIGIBLE * largest, vectors, 0)
    rows = [
        (pole, round(distance, 12), *vector)
        for pole, distance, vector in zip(poles, misfit, shown.T)
        if pole.imag >= 0
    ]
    return Table(title, ("pole", "misfit", *plant.states), rows, notes)
