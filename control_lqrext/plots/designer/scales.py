"""What the position of a slider means.

The sliders are numbered: first that of rho, and then those of the weights. Both kinds of
controls report a move as that number and the new value.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ...numerics.tolerances import TINY

#: What the controls call when a slider moves.
OnMove: TypeAlias = Callable[[int, float], None]

# The number of the slider of rho.
RHO_SLIDER = 0
# Within this part of a decade, which is less than a pixel, a slider is at its left end.
LEFT_END_WIDTH = 1e-3
BUTTON_TEXT = "Tune weights"
BUSY_TEXT = "Tuning…"


class LogScale(NamedTuple):
    """The exponents that a slider spans; its left end may stand for zero."""

    low: float
    high: float
    has_zero: bool

    @classmethod
    def about(cls, value: float, decades: float, has_zero: bool) -> "LogScale":
        """Return the scale that reaches some decades to either side of a value."""
        middle = np.log10(value)
        return cls(middle - decades, middle + decades, has_zero)

    def value(self, exponent: float) -> float:
        """Return the value at a position."""
        if self.has_zero and exponent <= self.low + LEFT_END_WIDTH:
            return 0.0
        return 10.0**exponent

    def exponent(self, value: float) -> float:
        """Return the position of a value, or the end that is nearest to it."""
        return float(np.clip(np.log10(value + TINY), self.low, self.high))


def readout(value: float) -> str:
    """Return what is written beside a slider."""
    return f"{value:.3g}"


def as_read(value: float) -> float:
    """Round a value that the hand has set, so that its readout is exactly what is used."""
    return float(readout(value))
