"""What becomes of data so large or small that products of them overflow or underflow.

Much of such data does no harm, as a huge limit or the decayed mode of a sampled plant, so
it is not refused. But once a call has read some, NumPy's complaints are gathered, and they
become one warning or error that names the argument. With ordinary data NumPy is left
alone, since a complaint then shows a fault of ours.
"""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ..errors import LqrError, warn
from ..numerics.linalg.arrays import Array
from ..numerics.tolerances import MAX_RANGE

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class _Watch:
    """The most extreme entry that a call has read, and whether NumPy has complained."""

    name: str = ""
    size: float = 1.0
    has_complaint: bool = False

    def complain(self, kind: str, flag: int) -> None:
        """Take the place of NumPy's warning."""
        self.has_complaint = True

    def cause(self) -> str:
        """Name the entry and the cure."""
        return (
            f"{self.name} has an entry of the size {self.size:.0e}, and products of it "
            "leave the range of double precision. Rescale it, or write 0 if that is meant"
        )


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)


def is_ordinary(array: Array) -> bool:
    """Tell whether every entry is zero, or finite and within `MAX_RANGE` either way."""
    sizes = np.abs(array)
    in_range = (sizes <= MAX_RANGE) & (sizes >= 1 / MAX_RANGE)
    return bool(np.count_nonzero(in_range) == np.count_nonzero(sizes))


def note_extremes(array: Array, name: str) -> None:
    """Tell the running call of any finite entry that is beyond `MAX_RANGE` either way."""
    watch = _watch.get()
    sizes = np.abs(array)
    sizes = sizes[(sizes > MAX_RANGE) | ((sizes < 1 / MAX_RANGE) & (sizes > 0))]
    if watch is None or not sizes.size:
        return
    sizes = np.append(watch.size, sizes[np.isfinite(sizes)])
    worst = np.abs(np.log(sizes)).argmax()
    if worst:
        watch.name = name
        watch.size = float(sizes[worst])
        # These settings last until the watched call ends.
        np.seterrcall(watch.complain)
        warned = [kind for kind, how in np.geterr().items() if how == "warn"]
        settings: dict[str, Any] = dict.fromkeys(warned, "call")
        np.seterr(**settings)


def watching_extremes(function: Callable[P, T]) -> Callable[P, T]:
    """Turn the failures that extreme data cause into one warning or error of ours."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        if _watch.get() is not None:
            return function(*args, **kwargs)
        return _watched(functools.partial(function, *args, **kwargs), function.__name__)

    return wrapper


def _watched(call: Callable[[], T], subject: str) -> T:
    watch = _Watch()
    token = _watch.set(watch)
    try:
        with np.errstate():
            result = call()
    except LqrError as error:
        if watch.has_complaint:
            error.args = (f"{error}. Besides, {watch.cause()}",)
        raise
    except (ArithmeticError, RecursionError, ValueError) as error:
        # SciPy refuses infinities with a ValueError, seldom the fault of a tiny entry.
        is_suspect = watch.has_complaint or watch.size > MAX_RANGE
        if not watch.name or (isinstance(error, ValueError) and not is_suspect):
            raise
        message = f"{subject} cannot solve this problem: {watch.cause()}"
        raise LqrError(message) from error
    finally:
        _watch.reset(token)
    if watch.has_complaint:
        warn(f"the result of {subject} may be wrong: {watch.cause()}")
    return result
