"""From wished modes to the eigenvectors that a plant allows."""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DimensionError, LqrError, warn
from ..intake.desired_modes import as_conjugate_set, as_wishes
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
from ..report import Table, format_modes, format_number

# Below this spread of scales, the user's own units are the ones to condition in.
BADLY_SCALED = 1e4


def check_condition(X: Array, fault: str, cure: str) -> None:
    """Refuse columns that are dependent, and warn of ones that nearly are."""
    number = condition(X)
    if number > SINGULAR:
        raise LqrError(f"{fault}: {cure}")
    if number > NEARLY_SINGULAR:
        warn(f"very nearly, {fault} (condition number {number:.1e}): {cure}")


class WishedModes:
    """Wished poles, and the eigenvectors that each can have.

    The work is done in the states x / units, in which `A` and `B` are given. They are
    the user's own, unless those are badly scaled.
    """

    def __init__(self, plant: Plant, poles: ArrayLike, vectors: DesiredVectors) -> None:
        self.plant = plant
        self.poles, self.partner = as_conjugate_set(poles, "poles")
        self.wishes = as_wishes(vectors, self.poles, self.partner, plant)
        self.units = _units(plant)
        self.A, self.B, *_ = plant.system.scaled(self.units)
        self.leaders = np.flatnonzero(self.partner >= np.arange(len(self.poles)))

    def in_units(self, units: Array) -> "WishedModes":
        """Return the same wishes, to be worked on in the states x / units."""
        other = copy(self)
        other.units, (other.A, other.B, _, _) = units, self.plant.system.scaled(units)
        return other

    def families(self) -> list[Family]:
        """Return the eigenvectors nearest to each wish, one family for each mode."""
        hidden = self._claim_hidden_modes()
        families = []
        for i in self.leaders:
            pole, wish = self.poles[i], self.wishes[:, i]
            A, rest = self.plant.time.rate_matrix(self.A), self.plant.time.dc_point
            basis = attainable(A, self.B, pole - rest, int(np.sum(hidden == pole)))
            name = f"the pole {format_number(pole)}"
            if (count := np.sum(self.poles == pole)) > len(basis.T):
                raise LqrError(
                    f"{name} is repeated {count} times, but the plant allows it only "
                    f"{len(basis.T)} independent eigenvectors: move the copies apart"
                )
            family = nearest_family(basis, wish, self.units, bool(pole.imag))
            got, wanted = (
                np.linalg.norm(x[~np.isnan(wish)])
                for x in (self.units * family.fixed, wish)
            )
            if got < NULL * wanted:
                raise LqrError(
                    f"no eigenvector of {name} has any part of its wish: wish for other "
                    "states, or move the pole"
                )
            families.append(family)
        return families

    def _claim_hidden_modes(self) -> Array:
        """Find each uncontrollable mode among the poles, and make that pole exact."""
        plant = self.plant
        hidden = uncontrollable_modes(plant.A, plant.B, plant.time, stable_too=True)
        taken = np.zeros(len(self.poles), bool)
        for mode in hidden:
            distance = np.where(taken, np.inf, np.abs(self.poles - mode))
            if (
                not distance.min(initial=np.inf)
                <= PROMISED_ACCURACY * abs(mode)
                + NEGLIGIBLE * np.abs(plant.poles).max()
            ):
                raise LqrError(
                    f"the input does not reach {format_modes([mode], plant.time)}, so no "
                    f"feedback moves it: include {format_number(mode, 8)} in poles"
                )
            self.poles[distance.argmin()], taken[distance.argmin()] = mode, True
        return hidden

    def span(self, families: list[Family]) -> Array:
        """Return real columns for eigenvectors in general position."""
        return real_columns(some_members(families), families).reshape(self.plant.n, -1)

    def choose(self, families: list[Family], others: Array) -> tuple[Array, Array]:
        """Return the eigenvectors in the user's states, and as real columns in ours.

        They are made as independent as possible of each other and of the `others`.
        """
        chosen = best_conditioned(families, unit_columns(others))
        vectors = np.zeros(self.wishes.shape, complex)
        for i, x, family in zip(self.leaders, chosen, families):
            x = self.units * x
            x = x if family.fixed.any() else normalized(x[:, None])[:, 0]
            vectors[:, self.partner[i]], vectors[:, i] = x.conj(), x
        return vectors, real_columns(chosen, families).reshape(self.plant.n, -1)

    def misfit(self, vectors: Array) -> Array:
        """Return the distance of each vector from its wish, relative to the wish."""
        given = ~np.isnan(self.wishes)
        wanted = np.linalg.norm(np.where(given, self.wishes, 0), axis=0)
        missed = np.linalg.norm(np.where(given, vectors - self.wishes, 0), axis=0)
        return missed / np.where(wanted > 0, wanted, 1)


def _units(plant: Plant) -> Array:
    A = plant.time.rate_matrix(plant.A)
    # With no output in play, every state is scaled by how the input drives it.
    d = system_scaling(
        System(A, plant.B, np.zeros((1, plant.n)), np.zeros((1, plant.m)))
    )
    return d if d.max() > BADLY_SCALED * d.min() else np.ones(plant.n)


def mode_table(
    title: str, plant: Plant, poles: Array, vectors: Array, misfit: Array
) -> Table:
    """Tabulate the modes, one of each conjugate pair."""
    size = np.abs(vectors).max(axis=0, initial=0)
    clean = np.where(np.abs(vectors) > NEGLIGIBLE * size, vectors, 0)
    rows = [
        (s, round(e, 12), *x) for s, e, x in zip(poles, misfit, clean.T) if s.imag >= 0
    ]
    return Table(title, ("pole", "misfit", *plant.states), rows)


def slow_modes(plant: Plant, poles: ArrayLike, vectors: DesiredVectors) -> WishedModes:
    """Validate the wishes for the poles that stay finite."""
    modes = WishedModes(plant, poles, vectors)
    if np.linalg.matrix_rank(unit_columns(modes.B)) < plant.m:
        raise LqrError("the columns of B are dependent: remove the redundant inputs")
    if len(modes.poles) > plant.n - plant.m:
        raise DimensionError(
            f"too many poles: m = {plant.m} of the {plant.n} always leave, so give at "
            f"most n - m = {plant.n - plant.m}; there are {len(modes.poles)}"
        )
    return modes
