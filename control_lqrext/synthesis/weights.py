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
        return []

    def _table(self) -> Table:
        width = max(len(self.Q), len(self.R))
        rows = [
            (f"{symbol}[{name}]", *row, *[""] * (width - len(row)))
            for symbol, names, W in (
                ("Q", self._states, self.Q),
                ("R", self._inputs, self.R),
            )
            for name, row in zip(names, without_round_off(W))
        ]
        return Table("LQR weights", rows=rows, notes=self._notes())
