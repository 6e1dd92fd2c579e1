"""Positional arguments as MATLAB takes them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ArgumentError, LqrError
from ..intake.calls import is_matrix
from ..intake.matrices import as_vector
from ..intake.plant import Plant, make_plant
from ..intake.python_control import discrete_plant
from ..intake.types import PlantLike

#: A system or a matrix; None or [] leaves an argument out.
Argument: TypeAlias = PlantLike | ArrayLike | None


def split(
    args: tuple[Any, ...], matrices: int, most: int, discrete: bool = False
) -> tuple[Plant, list[Any]]:
    """Return the plant, from a system or leading matrices, and `most` further arguments."""
    count = matrices if args and is_matrix(args[0]) else 1
    if not count <= len(args) <= count + most:
        raise ArgumentError(
            f"give a system or {matrices} matrices, and at most {most} arguments more"
        )
    sys = args[0] if count == 1 else args[:count]
    # MATLAB's [] stands for an argument that is left out.
    rest = [None if isinstance(x, list) and not x else x for x in args[count:]]
    left_out = [None] * (most - len(rest))
    return discrete_plant(sys) if discrete else make_plant(sys), rest + left_out


def indices(value: Any, name: str, count: int) -> list[int]:
    """Return positions from 0, for indices that count from 1."""
    given = as_vector(value, name)
    if np.any((given % 1 != 0) | (given < 1) | (given > count)) or len(
        set(given)
    ) < len(given):
        raise LqrError(
            f"{name} must hold distinct indices from 1 to {count}, as in MATLAB"
        )
    return (given.astype(int) - 1).tolist()
