"""The poles and eigenvectors that a designer asks for, validated.

Desired eigenvectors may be given in several forms. All become one complex matrix with a
column for each pole, in which NaN marks an entry that the designer leaves free.
"""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from ..errors import DimensionError, LqrError
from ..numerics.linalg.arrays import Array
from ..numerics.tolerances import NEGLIGIBLE, SAME_AS_TYPED
from ..report import format_count, format_number
from .labels import by_name, column_labels, is_pandas, names_in
from .matrices import as_matrix, as_vector
from .plant import Plant


def as_conjugate_set(values: Any, name: str) -> tuple[Array, Array]:
    """Return complex values in exact conjugate pairs, and the index of each partner.

    The order is kept, and a real value is its own partner. Pairs are made exact, because
    a real gain can only come from exact conjugates.
    """
    values = as_vector(values, name, allow_complex=True)
    values.imag[np.abs(values.imag) <= NEGLIGIBLE * np.abs(values)] = 0
    index = np.arange(len(values))
    partner = index.copy()
    for i in np.flatnonzero(values.imag):
        unpaired = partner == index
        if not unpaired[i]:
            continue
        conjugate = values[i].conjugate()
        near = np.abs(values - conjugate) <= SAME_AS_TYPED * abs(conjugate)
        # A nearly real value is near its own conjugate, so look across the real axis.
        opposite = values.imag * values[i].imag < 0
        candidates = np.flatnonzero(near & opposite & unpaired)
        if not candidates.size:
            raise LqrError(
                f"{name} lacks the conjugate of {format_number(values[i])}: list "
                f"{format_number(conjugate)} too"
            )
        j = candidates[0]
        partner[i] = j
        partner[j] = i
        values[j] = conjugate
    return values, partner


def check_pole_count(poles: Array, plant: Plant) -> None:
    """Refuse a list that is not of all n poles."""
    if len(poles) != plant.n:
        raise DimensionError(
            f"the plant has {format_count(plant.n, 'state')}, so give "
            f"{format_count(plant.n, 'pole')}, with both members of each conjugate pair; "
            f"you gave {len(poles)}"
        )


def as_desired_vectors(
    vectors: Any, poles: Array, partner: Array, plant: Plant
) -> Array:
    """Return the desired eigenvectors, a column for each pole, with NaN for free entries.

    `vectors` is None, a matrix, a list with an item for each pole, or a dict.
    `poles` and `partner` come from `as_conjugate_set`. Conjugate poles get conjugate
    columns, even if only one of the two was given.
    """
    if is_pandas(vectors):
        vectors = _from_pandas(vectors, poles, plant)
    if isinstance(vectors, Mapping):
        vectors = _list_by_pole(vectors, poles)
    if vectors is None or not poles.size:
        return np.full((plant.n, len(poles)), np.nan, complex)
    if _has_item_per_pole(vectors):
        if len(vectors) != len(poles):
            raise DimensionError(
                f"vectors has {format_count(len(vectors), 'desired eigenvector')} for "
                f"{format_count(len(poles), 'pole')}: give one for each, with None where "
                "there is none"
            )
        vectors = np.array([_as_column(vector, plant) for vector in vectors]).T
    elif len(poles) == 1 and getattr(vectors, "shape", ()) == (1, plant.n):
        vectors = vectors.T  # a MAT-file holds a vector as a row
    desired = as_matrix(
        vectors, "vectors", plant.n, len(poles), allow_complex=True, allow_nan=True
    )
    for i, j in enumerate(partner):
        if i > j:
            continue
        if i == j:
            vector = _real_vector(desired[:, i], poles[i])
        else:
            vector = _vector_of_pair(desired[:, i], desired[:, j], poles[i])
        desired[:, i] = vector
        desired[:, j] = vector.conj()
    return desired


def _is_labelled(vector: Any) -> bool:
    return is_pandas(vector) and bool(names_in(vector))


def _from_pandas(vectors: Any, poles: Array, plant: Plant) -> Any:
    """Turn a Series into {state: entry}, and a DataFrame into its columns.

    Columns that are labelled with numbers go by those, as poles.
    """
    if not names_in(vectors):
        return vectors.to_numpy()
    if vectors.ndim == 1:
        return dict(zip(plant.states, _as_column(vectors, plant)))
    if not set(column_labels(vectors)).isdisjoint(plant.states):
        vectors = vectors.T
    columns = [_as_column(column, plant) for _, column in vectors.items()]
    keys = list(vectors.columns)
    are_numbers = all(isinstance(key, Number) for key in keys)
    are_poles = are_numbers and (column_labels(vectors) or set(keys) <= set(poles))
    if are_poles and keys != list(poles):
        if len(set(keys)) < len(keys):
            raise LqrError(
                "vectors repeats a pole: put its columns in the order of poles"
            )
        return dict(zip(keys, columns))
    return np.array(columns).T


def _has_item_per_pole(vectors: Any) -> bool:
    """Tell a list with an item for each pole from a matrix that is written as rows."""
    if not isinstance(vectors, list | tuple):
        return False
    has_names = any(isinstance(x, Mapping) or _is_labelled(x) for x in vectors)
    return has_names or all(vector is None for vector in vectors)


def _list_by_pole(vectors: Mapping, poles: Array) -> list[Any]:
    """Turn {pole: vector}, or {state: entry} for a lone mode, into a list by pole."""
    if all(isinstance(key, str) for key in vectors):
        mode_count = np.sum(poles.imag >= 0)
        if mode_count != 1:
            raise LqrError(
                "say which pole each desired eigenvector is for: give a list, or "
                "{pole: desired eigenvector}"
            )
        return [vectors] * len(poles)
    listed: list[Any] = [{}] * len(poles)
    for key, vector in vectors.items():
        pole = as_vector(key, "a key of vectors", 1, allow_complex=True)[0]
        matches = np.flatnonzero(np.abs(poles - pole) <= SAME_AS_TYPED * abs(pole))
        if not matches.size:
            raise LqrError(
                f"vectors has a desired eigenvector for {format_number(pole)}, which is "
                "not in poles"
            )
        listed[matches[0]] = vector
    return listed


def _as_column(vector: Any, plant: Plant) -> Array:
    """Return one desired eigenvector from None, {state: entry} or all its entries."""
    column = np.full(plant.n, np.nan, complex)
    if vector is None:
        return column
    if not isinstance(vector, Mapping):
        vector = by_name(vector, "a desired eigenvector", plant.states, np.nan)
        return as_vector(
            vector, "a desired eigenvector", plant.n, allow_complex=True, allow_nan=True
        )
    for state, entry in vector.items():
        if state not in plant.states:
            raise LqrError(
                f"no state is named {state!r}: the states are {', '.join(plant.states)}"
            )
        column[plant.states.index(state)] = as_vector(
            np.nan if entry is None else entry,
            f"the desired eigenvector for {state}",
            1,
            allow_complex=True,
            allow_nan=True,
        )[0]
    return column


def _real_vector(vector: Array, pole: complex) -> Array:
    """Return the desired eigenvector of a real pole, less any complex common factor."""
    entries = vector[~np.isnan(vector)]
    if not entries.size:
        return vector
    largest = entries[np.abs(entries).argmax()]
    if largest.imag:
        vector = vector * (abs(largest) / largest)
    if np.any(np.abs(vector.imag) > SAME_AS_TYPED * abs(largest)):
        raise LqrError(f"the real pole {format_number(pole)} needs a real eigenvector")
    return vector


def _vector_of_pair(own: Array, partners: Array, pole: complex) -> Array:
    """Return the desired eigenvector of a complex pole, from its own and its partner's.

    Either may be left free. If both are given, they must be equal, which stands for the
    same request made twice, or conjugate up to a factor.
    """
    if np.isnan(own).all():
        return partners.conj()
    if np.isnan(partners).all() or np.array_equal(own, partners, equal_nan=True):
        return own
    if not _parallel(own, partners.conj()):
        raise LqrError(
            f"the desired eigenvectors for {format_number(pole)} and its conjugate "
            "differ: make one the conjugate of the other, or leave one free"
        )
    return own


def _parallel(x: Array, y: Array) -> bool:
    """Tell whether two vectors have the same free entries, and differ by a factor."""
    free = np.isnan(x)
    if not np.array_equal(free, np.isnan(y)):
        return False
    both = np.array([x[~free], y[~free]])
    return bool(np.linalg.matrix_rank(both, SAME_AS_TYPED * np.abs(both).max()) <= 1)
