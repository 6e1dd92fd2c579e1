"""A validated plant under output feedback with one common gain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DimensionError, LqrError
from ..numerics.linalg.arrays import Array, cleaned_product, frozen
from ..numerics.systems.system import System
from ..numerics.tolerances import LAST_BITS
from ..report import format_count
from ..storage import Stored
from .labels import by_name, names_in
from .matrices import as_array, as_matrix, as_square
from .plant import Plant, make_plant
from .types import PlantLike


@dataclass(frozen=True, eq=False)
class Feedback(Stored):
    """A plant under u = -gain K y."""

    plant: Plant
    K: Array

    @cached_property
    def loop(self) -> System:
        """The loop, broken where it has fewer signals: at more, it would be singular."""
        A, B, C, D = self.plant.system
        if self.plant.p < self.plant.m:
            return System(A, cleaned_product(B, self.K), C, cleaned_product(D, self.K))
        return System(A, B, cleaned_product(self.K, C), cleaned_product(self.K, D))

    def require_well_posed(self, gains: Array) -> None:
        """Refuse a gain at which the loop through the feedthrough has no solution."""
        # The eigenvalues of I + gain K D, a row for each gain.
        eigenvalues = 1 + np.outer(gains, np.linalg.eigvals(self.loop.D))
        singular = (np.abs(eigenvalues) <= 2 * LAST_BITS).any(axis=1)
        if singular.any():
            raise LqrError(
                f"the loop is not well posed at gain {gains[singular][0]:g}: I + gain K D "
                "is singular there, so leave that gain out"
            )


def make_feedback(
    sys: PlantLike, K: ArrayLike | None = None, dt: float | None = None
) -> Feedback:
    """Validate a plant and the m x p matrix K of the feedback u = -gain K y."""
    plant = make_plant(sys, dt)
    if K is None and plant.m != plant.p:
        raise DimensionError(
            f"K is needed: the plant has {format_count(plant.m, 'input')} and "
            f"{format_count(plant.p, 'output')}, so give a {plant.m} x {plant.p} matrix"
        )
    K = 1 if K is None else K
    array = as_array(K, "K")
    if plant.m == plant.p and (array.ndim < 2 or (plant.m > 1 and 1 in array.shape)):
        # A diagonal pairs each input with an output, and goes by the names of either.
        names_outputs = not set(names_in(K)).isdisjoint(plant.outputs)
        K = by_name(K, "K", plant.outputs if names_outputs else plant.inputs, 0)
        return Feedback(plant, frozen(as_square(K, "K", plant.m)))
    return Feedback(plant, frozen(as_matrix(K, "K", plant.inputs, plant.outputs)))
