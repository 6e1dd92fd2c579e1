"""One mechanism that lets every function take `A, B` in place of `sys`."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, Protocol, TypeVar, overload

import control
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from slycot.exceptions import SlycotError

from ..errors import LqrError

P = ParamSpec("P")
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


def is_matrix(value: Any) -> bool:
    """Tell a matrix from a system, a tuple (A, B, ...), a result or a list of those."""
    if isinstance(value, control.InputOutputSystem):
        return False
    if isinstance(value, tuple | list):
        if not value:
            return False
        has_rows = all(map(_is_row, value))
        if isinstance(value, tuple):
            # A tuple may also be a plant (A, B), so it is A only if it is square.
            return has_rows and len(value[0]) == len(value)
        return has_rows or all(map(_is_number, value))
    return (
        isinstance(value, str)
        or _is_number(value)
        or hasattr(value, "__array__")
        or scipy.sparse.issparse(value)
    )


def _is_number(value: Any) -> bool:
    """Tell a number of Python, NumPy or SymPy from anything with entries."""
    return (
        np.isscalar(value)
        or getattr(value, "is_Atom", False) is True
        or (hasattr(value, "__float__") and not getattr(value, "shape", ()))
    )


def _is_row(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return isinstance(value, tuple | list) and all(map(_is_number, value))


class PlantFunction(Protocol[P, T_co]):
    """A function whose first argument may also be given as two, A and B."""

    @overload
    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T_co: ...

    @overload
    def __call__(self, A: ArrayLike, /, *args: P.args, **kwargs: P.kwargs) -> T_co: ...


@contextmanager
def linear_algebra_errors(subject: str) -> Iterator[None]:
    """Turn the errors of LAPACK and slycot into ours."""
    try:
        yield
    except (np.linalg.LinAlgError, SlycotError) as error:
        raise LqrError(
            f"{subject} cannot solve this problem in double precision: "
            "rescale the states and weights, or remove modes that are nearly hidden"
        ) from error


def takes_plant(function: Callable[P, T]) -> PlantFunction[P, T]:
    """Let `A, B` stand for `sys`, and keep LAPACK's and slycot's errors inside."""

    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> T:
        if len(args) >= 2 and is_matrix(args[0]):
            args = (args[:2], *args[2:])
        with linear_algebra_errors(function.__name__):
            return function(*args, **kwargs)

    return wrapper
