"""The poles and eigenvector shapes that a designer asks for, validated."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import DimensionError, LqrError
from ..numerics.linalg.arrays import Array
from ..numerics.tolerances import NEGLIGIBLE, SAME_AS_TYPED
from ..report import format_number
from .matrices import as_array, as_matrix, as_vector
from .plant import Plant


def as_conjugate_set(values: Any, name: str) -> tuple[Array, Array]:
    """Return complex values in exact conjugate pairs, and the index of each partner."""
    values = as_vector(values, name, allow_complex=True)
    values.imag[np.abs(values.imag) <= NEGLIGIBLE * np.abs(values)] = 0
    partner = np.arange(len(values))
    for i in np.flatnonzero(values.imag):
        if partner[i] != i:
            continue
        near = np.abs(values - values[i].conjugate()) <= SAME_AS_TYPED * abs(values[i])
        near &= (partner == np.arange(len(values))) & (values.imag * values[i].imag < 0)
        if not near.any():
            raise LqrError(
                f"{name} lacks the conjugate of {format_number(values[i])}: list "
                f"{format_number(values[i].conjugate())} too"
            )
        j = near.argmax()
        partner[[i, j]], values[j] = (j, i), values[i].conjugate()
    return values, partner


def as_wishes(vectors: Any, poles: Array, partner: Array, plant: Plant) -> Array:
    """Return the wished eigenvectors, a column for each pole, with NaN for free entries."""
    if isinstance(vectors, Mapping):
        vectors = _by_pole(vectors, poles)
    if vectors is None or not poles.size:
        return np.full((plant.n, len(poles)), np.nan, complex)
    if isinstance(vectors, list | tuple) and (
        any(isinstance(wish, Mapping) for wish in vectors)
        or all(w is None for w in vectors)
    ):
        if len(vectors) != len(poles):
            raise DimensionError(
                f"vectors has {len(vectors)} wishes for {len(poles)} poles: give one "
                "for each, with None where there is none"
            )
        vectors = np.array([_column(wish, plant) for wish in vectors]).T
    wishes = as_matrix(
        vectors, "vectors", plant.n, len(poles), allow_complex=True, allow_nan=True
    )
    for i, j in enumerate(partner):
        if i <= j:
            wishes[:, i] = _shared_wish(wishes[:, i], wishes[:, j], poles[i])
            wishes[:, j] = wishes[:, i].conj()
    return wishes


def _by_pole(wishes: Mapping, poles: Array) -> list[Any]:
    """Spread {pole: wish} over the poles; {name: entry} is the wish of a lone mode."""
    if all(isinstance(key, str) for key in wishes):
        if np.sum(poles.imag >= 0) != 1:
            raise LqrError(
                "say which pole each wish is for: give a list, or {pole: wish}"
            )
        return [wishes] * len(poles)
    listed: list[Any] = [{}] * len(poles)
    for key, wish in wishes.items():
        pole = as_vector(key, "a key of vectors", 1, allow_complex=True)[0]
        match = np.flatnonzero(np.abs(poles - pole) <= SAME_AS_TYPED * abs(pole))
        if not match.size:
            raise LqrError(
                f"vectors has a wish for {format_number(pole)}, which is not in poles"
            )
        listed[match[0]] = wish
    return listed


def _column(wish: Any, plant: Plant) -> Array:
    if not isinstance(wish, Mapping | None):
        return as_vector(wish, "a wish", plant.n, allow_complex=True, allow_nan=True)
    column = np.full(plant.n, np.nan, complex)
    for name, value in (wish or {}).items():
        if name not in plant.states:
            raise LqrError(
                f"no state is named {name!r}: the states are {', '.join(plant.states)}"
            )
        entry = as_array(
            value, f"the wish for {name}", allow_complex=True, allow_nan=True
        )
        column[plant.states.index(name)] = entry
    return column


def _shared_wish(first: Array, second: Array, pole: complex) -> Array:
    """Return the wish for a pole, which its conjugate may repeat or leave out."""
    if np.isnan(first).all():
        return second.conj()
    given = ~np.isnan(first)
    if not pole.imag:
        largest = first[given][np.abs(first[given]).argmax()]
        first = first * (abs(largest) / largest if largest.imag else 1)
        if np.any(np.abs(first.imag) > SAME_AS_TYPED * abs(largest)):
            raise LqrError(
                f"the real pole {format_number(pole)} needs a real eigenvector"
            )
    elif not np.isnan(second).all() and not np.array_equal(
        first, second, equal_nan=True
    ):
        both = np.array([first[given], second[given].conj()])
        if (
            np.any(np.isnan(second) == given)
            or np.linalg.matrix_rank(both, SAME_AS_TYPED * np.abs(both).max()) > 1
        ):
            raise LqrError(
                f"the wishes for {format_number(pole)} and its conjugate differ: make "
                "one the conjugate of the other, or leave one free"
            )
    return first


def check_pole_count(poles: Array, plant: Plant) -> None:
    """Refuse a list that is not of all n poles."""
    if len(poles) != plant.n:
        raise DimensionError(
            f"the plant has {plant.n} states, so give {plant.n} poles, with both members "
            f"of each conjugate pair; there are {len(poles)}"
        )
