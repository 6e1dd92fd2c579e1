"""A pair of weights, as a result."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..intake.plant import Names
from ..numerics.linalg.arrays import Array
from ..report import Report, Table, without_round_off


@dataclass(frozen=True, eq=False, repr=False)
class Weights(Report):
    """LQR weights, which unpack as ``Q, R``.

    Attributes
    ----------
    Q : ndarray
        The n x n state weight.
    R : ndarray
        The m x m input weight.

    Examples
    --------
    >>> import control_lqrext as lx
    >>> weights = lx.bryson([0.5, 2], 10)
    >>> K, S, E = lx.lqr(lx.plants.double_integrator(), *weights)
    """

    Q: Array
    R: Array
    _states: Names = field(kw_only=True)
    _inputs: Names = field(kw_only=True)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.Q, self.R))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> Array:
        return (self.Q, self.R)[index]

    def _notes(self) -> list[str]:
        """Return the lines that a subclass prints below the weights."""
        return []

    def _table(self) -> Table:
        width = max(len(self.Q), len(self.R))
        rows = _labelled_rows("Q", self._states, self.Q, width)
        rows += _labelled_rows("R", self._inputs, self.R, width)
        return Table("LQR weights", rows=rows, notes=self._notes())


def _labelled_rows(symbol: str, names: Names, weight: Array, width: int) -> list[tuple]:
    """Return the rows of a weight, each after its label and padded to `width` cells."""
    padding = [""] * (width - len(weight))
    return [
        (f"{symbol}[{name}]", *row, *padding)
        for name, row in zip(names, without_round_off(weight))
    ]
