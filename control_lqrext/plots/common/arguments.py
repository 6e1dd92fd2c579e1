"""The arguments that every plot takes: systems or results, and line properties."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from ...errors import LqrError
from ...intake.matfile import unboxed
from ...intake.matrices import as_vector
from ...intake.types import PlantLike

T = TypeVar("T")


#: The axes of a plot, or a sequence of them for a plot with several panels.
AxesLike: TypeAlias = Axes | Sequence[Axes] | NDArray[np.object_] | None


#: A plant, a result that is already computed, or a list of either.
Plottable: TypeAlias = PlantLike | T | list[PlantLike | T]


#: A legend entry, or one for each system.
Label: TypeAlias = str | Sequence[str] | None


#: A title; None gives the default, and False none.
Title: TypeAlias = str | Literal[False] | None


# These come among the line properties, as in python-control.
LEGEND_KEYWORDS = ("show_legend", "legend_loc")


#: The two ends of an axis, or None for those that the plot chooses.
Limits: TypeAlias = tuple[float, float] | None


class AxisLimits(NamedTuple):
    """The user's `xlim` and `ylim`, validated."""

    xlim: Limits = None
    ylim: Limits = None

    @classmethod
    def of(cls, xlim: Any, ylim: Any) -> "AxisLimits":
        """Validate both."""
        return cls(_as_limits(xlim, "xlim"), _as_limits(ylim, "ylim"))

    @property
    def are_given(self) -> bool:
        """Whether the user has set either."""
        return self.xlim is not None or self.ylim is not None


def _as_limits(value: Any, name: str) -> Limits:
    if value is None:
        return None
    if isinstance(value, tuple | list) and any(end is None for end in value):
        raise LqrError(f"{name} needs both ends: set a single one on the plot's axes")
    first, second = as_vector(value, name, 2)
    if first == second:
        raise LqrError(f"{name} must be two different numbers, but both are {first:g}")
    return float(first), float(second)


def as_list(data: Any) -> list[Any]:
    """Return the systems or results to plot; a tuple is one plant, given by matrices."""
    return data if isinstance(data, list) else [data]


def gather(
    data: Any, kind: type[T], compute: Callable[..., T], **options: Any
) -> list[T]:
    """Return a result of a `kind` for each system or result in `data`.

    The `options` that are not None go to `compute`. They are refused if there is nothing
    to compute, since they would be ignored.
    """
    items = as_list(data)
    if not items:
        raise LqrError("the list of systems is empty: there is nothing to plot")
    given = {name: value for name, value in options.items() if value is not None}
    if given and all(isinstance(item, kind) for item in items):
        raise LqrError(
            f"{', '.join(given)} cannot change a result that is already computed: "
            "pass the system instead"
        )
    return [
        item if isinstance(item, kind) else compute(item, **given) for item in items
    ]


def line_properties(keywords: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords under their full names, if all are for lines or the legend."""
    properties = normalize_kwargs(keywords, Line2D)
    properties = {key: unboxed(value) for key, value in properties.items()}
    unknown = [
        key
        for key in properties
        if not hasattr(Line2D, f"set_{key}") and key not in LEGEND_KEYWORDS
    ]
    if unknown:
        raise TypeError(f"unrecognized keywords: {', '.join(unknown)}")
    return properties
