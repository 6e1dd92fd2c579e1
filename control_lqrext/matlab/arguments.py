"""Positional arguments as MATLAB takes them, and as `scipy.io.loadmat` returns them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import control
import numpy as np
from numpy.typing import ArrayLike

from ..errors import ArgumentError, LqrError
from ..intake.calls import is_matrix
from ..intake.design_model import has_hold, physical_model, tracking_of
from ..intake.matrices import as_positive, as_vector
from ..intake.noise import check_noise_matrix
from ..intake.plant import Plant, make_plant
from ..intake.python_control import discrete_plant
from ..intake.types import PlantLike
from ..report import format_count

#: A system, a matrix or a flag; None or [] leaves an argument out.
Argument: TypeAlias = PlantLike | ArrayLike | None

ESTIMATES = ("current", "delayed")
DEGREES_OF_FREEDOM = ("1dof", "2dof")
# A string may also be a matrix, but that has no word in it other than inf and nan.
FLAG = re.compile(r"(?!(inf|nan)$)\d*[ -]?[a-z]{2,}", re.IGNORECASE)
# The package's covariances QN, RN and NN are MATLAB's Q, R and N.
NOISE_NAME = re.compile(r"\b([QRN])N\b")


def as_typed(value: Any) -> Any:
    """Return an argument as it would be typed, with None for MATLAB's [].

    A MAT-file has nothing but arrays, so a number or a string comes back as an array with
    one entry.
    """
    if isinstance(value, list | tuple | range) and not value:
        return None
    if isinstance(value, str) and not value.strip("[] "):
        return None
    if 0 in getattr(value, "shape", ()):
        return None
    if isinstance(value, np.ndarray) and value.size == 1:
        entry = value.flat[0]
        return str(entry) if isinstance(entry, str) else entry
    return value


def parse(
    args: Sequence[Any],
    *,
    matrices: int,
    further: int,
    discrete: bool = False,
    dt: Any = None,
) -> tuple[Plant, list[Any]]:
    """Return the plant, and the arguments that follow it.

    The plant is one system, or the first `matrices` of A, B, C and D. The list has the
    length `further`, with None for each argument that was left out. `discrete` is for
    the functions that take bare matrices as a discrete plant.
    """
    refuse_results(args)
    plant_count = matrices if args and is_matrix(args[0]) else 1
    if not plant_count <= len(args) <= plant_count + further:
        more = (
            f"at most {format_count(further, 'argument')} more"
            if further
            else "nothing more"
        )
        raise ArgumentError(f"give a system or {matrices} matrices, and {more}")
    sys = args[0]
    if plant_count > 1:
        # Of the four matrices, only D may be left out.
        sys = (*args[:plant_count][:3], *map(as_typed, args[3:plant_count]))
    plant = discrete_plant(sys) if discrete else make_plant(sys, as_typed(dt))
    others = [as_typed(value) for value in args[plant_count:]]
    return plant, others + [None] * (further - len(others))


def refuse_results(args: Sequence[Any]) -> None:
    """Refuse the tuple that a function of this module returns, in place of its first entry.

    MATLAB assigns only the first result to ``K = lqr(...)``, and Python assigns them all.
    """
    for position, value in enumerate(args):
        if not isinstance(value, tuple) or len(value) < 2:
            continue
        # In the first place, a tuple of matrices is a plant.
        is_gain = (
            position > 0 and isinstance(value[0], np.ndarray) and value[0].ndim == 2
        )
        if is_gain or isinstance(value[0], control.InputOutputSystem):
            raise ArgumentError(
                f"argument {position + 1} is a tuple of {len(value)} results: unpack them, "
                "as in K, S, P = lqr(...), and pass the first"
            )


def parse_filter(args: Sequence[Any], *, discrete: bool) -> tuple[Plant, list[Any]]:
    """Return the plant and [Q, R, N], from ``sys, Q, R, N`` or ``A, G, C, Q, R, N``.

    G takes the place of B. An empty G is the identity, as in Octave.
    """
    if len(args) >= 3 and is_matrix(args[0]):
        A, G, *others = args
        if as_typed(G) is None:
            G = np.eye(make_plant((A, A)).n)
        check_noise_matrix(A, G)
        args = (A, G, *others)
    return parse(args, matrices=3, further=3, discrete=discrete)


def cross_term(positional: Any, keyword: Argument) -> Any:
    """Return N, which may follow R or be a keyword."""
    if keyword is None:
        return positional
    if positional is not None:
        raise LqrError("N is given twice: after R, and as N=")
    return as_typed(keyword)


@contextmanager
def matlab_noise_names() -> Iterator[None]:
    """Let the errors of a filter design call the covariances Q, R and N."""
    try:
        yield
    except LqrError as error:
        error.args = (NOISE_NAME.sub(r"\1", str(error)),)
        raise


def required(value: Any, name: str) -> Any:
    """Return an argument that has no default."""
    if value is None:
        raise ArgumentError(f"{name} is missing or empty, and has no default")
    return value


def take_flag(
    args: Sequence[Any], choices: Sequence[str], default: str | None = None
) -> tuple[list[Any], str | None]:
    """Return the other arguments, and the one of `choices` that stands among them."""
    others = []
    found = set()
    for value in args:
        word = as_typed(value)
        if isinstance(word, str) and word.lower() in choices:
            found.add(word.lower())
        else:
            others.append(value)
    if len(found) > 1:
        raise ArgumentError(f"give {_listed(choices)}, but not both")
    return others, found.pop() if found else default


def refuse_flags(args: Sequence[Any], choices: Sequence[str]) -> None:
    """Refuse a word that is left after `take_flag` has taken all of `choices`."""
    for word in map(as_typed, args):
        if isinstance(word, str) and FLAG.fullmatch(word):
            raise ArgumentError(
                f"the type must be {_listed(choices)}, but it is {word!r}"
            )


def as_flag(value: Any, name: str, choices: Sequence[str]) -> str:
    """Return the one of `choices` that a keyword holds."""
    _, flag = take_flag([value], choices)
    if flag is None:
        raise ArgumentError(f"{name} must be {_listed(choices)}, but it is {value!r}")
    return flag


def _listed(choices: Sequence[str]) -> str:
    return " or ".join(map(repr, choices))


def as_indices(
    value: Any, name: str, count: int, *, default: Iterable[int]
) -> list[int]:
    """Return positions from 0, for distinct indices from 1 to `count`, or the default."""
    if value is None:
        return list(default)
    given = as_vector(value, name)
    valid = (given % 1 == 0) & (given >= 1) & (given <= count)
    distinct = len(set(given)) == len(given)
    if not (valid.all() and distinct):
        raise LqrError(
            f"{name} must hold distinct indices from 1 to {count}, as in MATLAB"
        )
    return (given.astype(int) - 1).tolist()


def as_sample_time(Ts: Any, call: str) -> float:
    """Return the time at which a continuous plant is sampled; `call` shows its place."""
    if Ts is None:
        raise ArgumentError(f"the sample time is missing: call {call}")
    if as_vector(Ts, "Ts").tolist() == [-1]:
        raise LqrError(
            "Ts = -1 leaves the sample time unspecified, but sampling a continuous plant "
            "needs it: give a positive Ts"
        )
    return as_positive(Ts, "Ts")


def require_plain(plant: Plant, function: str) -> None:
    """Refuse the forms of a plant, whose roles MATLAB's arguments give in another way."""
    physical = physical_model(plant)
    is_partitioned = physical.disturbances is not None or physical.measured is not None
    if is_partitioned or has_hold(plant) or tracking_of(plant):
        raise LqrError(
            f"{function} takes a plain system: give it the plant without servo, sampled "
            "and partitioned, or use control_lqrext.lqr_design"
        )


def require_state_space(plant: Plant, function: str) -> None:
    """Refuse all but a plain system with states that the user has chosen."""
    require_plain(plant, function)
    if plant.from_transfer_function:
        raise LqrError(
            f"{function} refers to states, and a transfer function has none of its own: "
            "pass a StateSpace system, from control.ss"
        )
