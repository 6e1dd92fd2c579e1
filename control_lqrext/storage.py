"""What a pickle holds of a result: its inputs and public arrays, and no solver."""

from dataclasses import fields
from typing import Any, ClassVar, NamedTuple, TypeVar

import control

from .errors import warn

T = TypeVar("T")

# Release 0.1.0 also stored these solvers and cached values. They are computed anew.
FORMERLY_CACHED = frozenset(
    [
        "Q",
        "_eigenloci",
        "_solver",
        "arrival_angles",
        "asymptotes",
        "basis",
        "channels",
        "cross",
        "departure_angles",
        "finite_vectors",
        "loop",
        "mirror",
        "poles",
        "system",
        "unseen_modes",
        "whitening",
        "without_cross_weight",
        "zero_directions",
        "zeros",
    ]
)


class StoredSystem(NamedTuple):
    """A python-control system as plain data: a `StateSpace` cannot be pickled."""

    constructor: str
    arguments: tuple[Any, ...]
    keywords: dict[str, Any]


def _packed(value: object) -> object:
    if isinstance(value, control.StateSpace):
        matrices = value.A, value.B, value.C, value.D
        more = {"states": value.state_labels, "remove_useless_states": False}
        return StoredSystem("ss", matrices, _description(value) | more)
    if isinstance(value, control.TransferFunction):
        return StoredSystem("tf", (value.num_list, value.den_list), _description(value))
    return value


def _description(system: control.LTI) -> dict[str, Any]:
    return {
        "dt": system.dt,
        "inputs": system.input_labels,
        "outputs": system.output_labels,
        "name": system.name,
    }


def _unpacked(value: object) -> object:
    if not isinstance(value, StoredSystem):
        return value
    constructor = {"ss": control.ss, "tf": control.tf}[value.constructor]
    return constructor(*value.arguments, **value.keywords)


class Stored:
    """Base of the dataclasses that pickles hold: they keep their fields only.

    What a cached property has computed is left out, and computed again on demand, so
    the kernels may change between releases. A field that is added needs a default. A
    field that is renamed or removed needs an entry in `_former_fields`.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]
    #: Today's name for each field of an earlier release; None if it is now derived.
    _former_fields: ClassVar[dict[str, str | None]] = {}

    def __getstate__(self) -> dict[str, object]:
        return {f.name: _packed(getattr(self, f.name)) for f in fields(self)}

    def __setstate__(self, state: dict[str, object]) -> None:
        known = {f.name for f in fields(self)}
        for stored_name, value in state.items():
            name = self._former_fields.get(stored_name, stored_name)
            if name in known:
                vars(self)[name] = _unpacked(value)
            elif name is not None and name not in FORMERLY_CACHED:
                warn(
                    f"the stored {type(self).__name__} holds {name!r}, which this release "
                    "does not know: upgrade to the release that stored it",
                    UserWarning,
                )
        self.__post_init__()

    def __post_init__(self) -> None:
        """Do what a subclass needs done once its fields are set."""


def with_cached(result: T, **values: object) -> T:
    """Give the cached properties of a result the values that are already at hand."""
    vars(result).update(values)
    return result
