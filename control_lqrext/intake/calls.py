"""What every public function does on entry, and how it takes `A, B` in place of `sys`."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from typing import Any, ParamSpec, Protocol, TypeVar, overload

import control
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from slycot.exceptions import SlycotError

from ..errors import LqrError
from ..floating_point import with_default_errstate
from .extremes import watching_extremes
from .matfile import from_matfile, is_empty_matrix, unboxed

P = ParamSpec("P")
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


def is_matrix(value: Any) -> bool:
    """Tell a matrix from a system, a tuple (A, B, ...), a result or a list of those."""
    if isinstance(value, np.ndarray):
        return True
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
    return isinstance(value, tuple | list) and all(map(_is_number, map(unboxed, value)))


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


def _as_flag(value: Any, name: str | None) -> Any:
    """Return a truth value; a MAT-file holds one as a 1 x 1 array."""
    if not hasattr(value, "shape"):
        return value
    if math.prod(value.shape) != 1:
        raise LqrError(f"{name} must be True or False, but it is an array")
    return bool(np.asarray(value).item())


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function or a method a way into the package.

    It takes what a MAT-file holds, runs under NumPy's default error settings, and keeps
    LAPACK's and slycot's errors inside, and NumPy's warnings about extreme data.
    """
    parameters = inspect.signature(function).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
    flags = {name for name, default in defaults.items() if isinstance(default, bool)}
    names = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]

    def read(name: str | None, value: Any) -> Any:
        if is_empty_matrix(value) and name in defaults:
            return defaults[name]
        if name in flags:
            return _as_flag(value, name)
        return from_matfile(value)

    @with_default_errstate
    @watching_extremes
    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> T:
        args = tuple(map(read, chain(names, repeat(None)), args))
        kwargs = {name: read(name, value) for name, value in kwargs.items()}
        with linear_algebra_errors(function.__name__):
            return function(*args, **kwargs)

    return wrapper


def takes_plant(function: Callable[P, T]) -> PlantFunction[P, T]:
    """Make a function `public`, and let `A, B` stand for its `sys`."""
    entry: Callable[..., T] = public(function)

    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> T:
        if len(args) >= 2 and is_matrix(args[0]):
            args = (args[:2], *args[2:])
        return entry(*args, **kwargs)

    return wrapper
