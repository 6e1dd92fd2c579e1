"""Turn whatever stands for a matrix or a number into a validated array."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import ArgumentError, DimensionError, LqrError
from ..numerics.linalg.arrays import (
    Array,
    is_diagonal,
    symmetric_part,
    without_negative_zeros,
)
from ..numerics.linalg.square_roots import definiteness
from ..numerics.tolerances import EPS, MAX_RANGE
from ..report import format_count
from .extremes import is_ordinary, note_extremes
from .labels import Names, in_order, is_pandas, matrix_labels
from .matfile import unboxed, with_unboxed_entries

# Dense methods take n^3 in time, and a locus holds its points times n in memory.
MAX_STATES = 3000
MAX_LOCUS_VALUES = 20_000_000
# A weight may be asymmetric by so many roundings of the type that it was stored in.
ASYMMETRY_ROUNDINGS = 16
# It may always be so by these parts of the two diagonal entries, and of its largest entry.
ASYMMETRY_OF_DIAGONAL = 1e-10
ASYMMETRY_OF_LARGEST = 5e-13


def as_array(
    value: Any,
    name: str,
    *,
    allow_complex: bool = False,
    allow_nan: bool = False,
    allow_inf: bool = False,
) -> Array:
    """Return a new float64 array, or a complex128 one if `allow_complex`."""
    _check_size(value, name)
    if isinstance(value, str):
        value = _matlab_entries(value)
    elif not isinstance(value, np.ndarray) and scipy.sparse.issparse(value):
        value = value.toarray()
    array = _numbers(value, name)
    if not is_ordinary(array):
        if not allow_inf and np.isinf(array).any():
            raise LqrError(f"{name} contains infinity: every entry must be finite")
        if not allow_nan and np.isnan(array).any():
            raise LqrError(f"{name} contains NaN: every entry must be finite")
        note_extremes(array, name)
    if allow_complex:
        return array.astype(complex)
    if array.dtype.kind != "c":
        return array
    if array.imag.any():
        raise LqrError(f"{name} has complex entries: it must be real")
    return array.real.copy()


def _matlab_entries(text: str) -> Any:
    """Split MATLAB's notation into rows of entries that `complex` can read."""
    text = re.sub(r"\.\.\..*\n|%.*", " ", text)  # a continued line, or a comment
    # In "1 + 2i" the blanks do not separate entries.
    text = re.sub(
        r"(?<=[\d.])[ \t]+([+-])[ \t]+(?=[\d.]*(e[+-]?\d+)?[ij]\b)", r"\1", text
    )
    text = re.sub(r"(?<![a-zA-Z])i\b", "j", text)  # Python's imaginary unit
    rows = re.split(r"[;\n]|\]\s*,?\s*\[", text)
    entries: Any = [re.findall(r"[^\s,\[\]]+", row) for row in rows]
    entries = [row for row in entries if row]
    # One row is a vector, and one entry a scalar.
    while isinstance(entries, list) and len(entries) == 1:
        entries = entries[0]
    return entries


def _check_size(value: Any, name: str) -> None:
    shape = getattr(value, "shape", ())
    if math.prod(shape) > max(MAX_STATES**2, MAX_LOCUS_VALUES):
        raise LqrError(
            f"{name} is too large (it {describe_shape(shape)}): the limits are "
            f"{MAX_STATES} states and {MAX_LOCUS_VALUES} poles in a locus"
        )


def _numbers(value: Any, name: str) -> Array:
    array = _regular(value)
    if array is None or array.ndim > 2:
        array = _regular(with_unboxed_entries(value))
    if array is None:
        raise DimensionError(f"the rows of {name} differ in length")
    if array.dtype.kind in "biuf":
        return array.astype(float, order="C")
    if value is None:
        raise LqrError(f"{name} is None, but it must be given")
    numbers = [_number(unboxed(entry), name) for entry in array.flat]
    return np.array(numbers, complex).reshape(array.shape)


def _regular(value: Any) -> Array | None:
    """Return a value as an array; None if its rows differ in length."""
    try:
        return np.asarray(value)
    except ValueError:
        return None


def _number(entry: Any, name: str) -> complex:
    if entry is None:
        return np.nan
    try:
        return complex(entry)
    except OverflowError:
        return np.inf
    except (TypeError, ValueError):
        if hasattr(entry, "free_symbols"):
            cause = "; substitute values for any symbols"
        elif isinstance(entry, Mapping):
            cause = ": it takes no dict"
        elif isinstance(entry, str):
            cause = f", but it has the text {str(entry)!r}"
        else:
            cause = f", but it has a value of the type {type(entry).__name__}"
        raise LqrError(f"{name} must hold numbers only{cause}") from None


def is_scalar(array: Array) -> bool:
    """Tell whether an array is a number, which in a MAT-file is 1 x 1."""
    return array.shape in ((), (1, 1))


def is_absent(value: Any, name: str) -> bool:
    """Tell whether a value stands for a matrix of zeros of any size: None, [] or 0."""
    if value is None:
        return True
    if isinstance(value, np.ndarray) and value.size > 1:
        return False
    array = as_array(value, name)
    return not array.size or (is_scalar(array) and not array.any())


def precision(value: Any) -> float:
    """Return the relative rounding error of the type in which `value` was stored."""
    dtype = getattr(value, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "fc" and dtype.char != "d":
        return max(float(np.finfo(dtype).eps), EPS)
    return EPS


def _entries(count: int) -> str:
    return format_count(count, "entry", "entries")


def describe_shape(shape: tuple[int, ...]) -> str:
    """Say how large an array is, for a message."""
    if len(shape) == 1:
        return f"has {_entries(shape[0])}"
    return "is " + (" x ".join(map(str, shape)) or "a scalar")


def as_matrix(
    value: Any,
    name: str,
    rows: int | Names | None = None,
    columns: int | Names | None = None,
    **allow: bool,
) -> Array:
    """Return a matrix of the given size; a 1-D value takes the one reading that fits.

    `rows` and `columns` are counts, or the names of signals. Names put pandas data in
    their order. `allow` holds the keywords of `as_array`.
    """
    array = as_array(value, name, **allow)
    X = _fitted(array, name, _count(rows), _count(columns))
    if is_pandas(value):
        labels = matrix_labels(value, X.shape, rows)
        for axis, signals in enumerate((rows, columns)):
            if isinstance(signals, tuple):
                X = in_order(X, axis, labels[axis], name, signals)
    return X


def _count(size: int | Names | None) -> int | None:
    return len(size) if isinstance(size, tuple) else size


def _fitted(array: Array, name: str, rows: int | None, columns: int | None) -> Array:
    readings = [array]
    if array.ndim < 2:
        readings = [array.reshape(-1, 1), array.reshape(1, -1)]
    for X in readings:
        if X.ndim == 2 and rows in (None, len(X)) and columns in (None, X.shape[1]):
            return X
    wanted = " and ".join(
        format_count(count, noun)
        for count, noun in ((rows, "row"), (columns, "column"))
        if count is not None
    )
    matrix = f"a matrix with {wanted}" if wanted else "a matrix"
    raise DimensionError(
        f"{name} must be {matrix}, but it {describe_shape(array.shape)}"
    )


def as_vector(value: Any, name: str, size: int | None = None, **allow: bool) -> Array:
    """Return a 1-D array from a scalar, a row or a column.

    `allow` holds the keywords of `as_array`.
    """
    array = as_array(value, name, **allow)
    is_flat = sum(length > 1 for length in array.shape) <= 1
    if not is_flat or size not in (None, array.size):
        count = "" if size is None else f" of {_entries(size)}"
        raise DimensionError(
            f"{name} must be a vector{count}, but it {describe_shape(array.shape)}"
        )
    return array.ravel()


def as_square(value: Any, name: str, size: int) -> Array:
    """Return a square matrix; a scalar is a multiple of I and a vector a diagonal."""
    array = as_array(value, name)
    if array.shape == (size, size):
        return array
    # In a MAT-file, scalars and vectors have two axes.
    if array.shape not in ((), (1, 1), (size,), (1, size), (size, 1)):
        raise DimensionError(
            f"{name} must be a {size} x {size} matrix, a diagonal of {_entries(size)} "
            f"or a scalar, but it {describe_shape(array.shape)}"
        )
    return without_negative_zeros(array.ravel() * np.eye(size))


def as_positives(value: Any, name: str) -> Array:
    """Return one or more positive numbers, such as the values of rho."""
    values = as_vector(value, name)
    if not values.size:
        raise LqrError(f"{name} is empty: give at least one value")
    if values.min() <= 0:
        raise LqrError(
            f"{name} must be positive, but it has the value {values.min():g}"
        )
    return values


def as_positive(value: Any, name: str) -> float:
    """Return one positive number."""
    values = as_vector(value, name)
    if values.size > 1:
        raise DimensionError(f"{name} must be one number, but it has {values.size}")
    return float(as_positives(values, name)[0])


def as_data_error(value: Any) -> float | None:
    """Return `tol`, the relative error of the data; None stands for the default."""
    if value is None:
        return None
    tol = as_positive(value, "tol")
    if tol >= 1:
        raise LqrError(
            f"tol is the relative error of the data, so it must be below 1, but it is "
            f"{tol:g}"
        )
    return tol


def check_range(values: Array, name: str) -> Array:
    """Refuse sizes whose squares and products would overflow."""
    if np.any((values < 1 / MAX_RANGE) | (values > MAX_RANGE)):
        raise LqrError(
            f"{name} must be between {1 / MAX_RANGE:g} and {MAX_RANGE:g} in size"
        )
    return values


def as_rhos(value: Any) -> Array:
    """Return one or more values of rho."""
    return check_range(as_positives(value, "rho"), "rho")


def as_rho(value: Any) -> float:
    """Return one value of rho."""
    return as_positive(as_rhos(value), "rho")


def as_symmetric(value: Any, name: str, size: int) -> Array:
    """Return a symmetric weight, forgiving asymmetry from rounding."""
    W = as_square(value, name, size)
    if not np.count_nonzero(W != W.T):
        return W
    # A product such as C'WC is asymmetric by the rounding of its terms. Those are about as
    # large as the diagonal, or as the largest entry where they have cancelled.
    rounding = ASYMMETRY_ROUNDINGS * precision(value)
    d = np.sqrt(np.abs(np.diag(W)))
    allowed = max(ASYMMETRY_OF_DIAGONAL, size * rounding) * np.outer(d, d)
    allowed += max(ASYMMETRY_OF_LARGEST, rounding) * np.abs(W).max(initial=0)
    wrong = np.argwhere(np.abs(W - W.T) > allowed)
    if len(wrong):
        i, j = wrong[0]
        raise ArgumentError(
            f"{name} is not symmetric: {name}[{i}, {j}] = {W[i, j]:.12g} but "
            f"{name}[{j}, {i}] = {W[j, i]:.12g}; use ({name} + {name}.T) / 2"
        )
    return symmetric_part(W)


def as_definite(value: Any, name: str, size: int) -> Array:
    """Return a symmetric positive definite weight."""
    W = as_symmetric(value, name, size)
    sign = definiteness(W)
    if sign <= 0:
        fault = "indefinite" if sign else "singular"
        raise LqrError(
            f"{name} is {fault}: it must be positive definite, with a positive "
            "weight on every direction"
        )
    return W


def as_per_input(value: Any, name: str, m: int, **allow: bool) -> Array:
    """Return m numbers from a scalar, a vector or a diagonal matrix; ones by default."""
    array = as_array(1 if value is None else value, name, **allow)
    if array.shape == (m, m) and is_diagonal(array):
        array = np.diag(array)
    elif is_scalar(array):
        array = np.full(m, array.item())
    return as_vector(array, name, m, **allow)


def check_states(count: int) -> None:
    """Refuse a plant that is too large, before it takes memory or time."""
    if count > MAX_STATES:
        raise LqrError(
            f"the plant is too large: it has {count} states and the limit is "
            f"{MAX_STATES}; reduce the model first, with control.balanced_reduction"
        )
