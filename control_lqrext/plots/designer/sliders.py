"""Sliders on a logarithmic scale, in a window or in a notebook."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.tolerances import LOST, TINY

# A weight can be moved by this many decades either way.
DECADES = 4
# After this many seconds without an event none are piled up; a long drag is shown anyway.
PAUSE, LONGEST_WAIT = 0.08, 0.4


class Scale(NamedTuple):
    """The exponents that a slider spans; its left end may stand for zero."""

    low: float
    high: float
    has_zero: bool = False

    @classmethod
    def about(cls, value: float, has_zero: bool) -> "Scale":
        """Return the scale that has a value in its middle."""
        return cls(np.log10(value) - DECADES, np.log10(value) + DECADES, has_zero)

    def value(self, exponent: float) -> float:
        """Return the value at a position."""
        return 0.0 if self.has_zero and exponent <= self.low + LOST else 10.0**exponent

    def exponent(self, value: float) -> float:
        """Return the position of a value."""
        return float(np.clip(np.log10(value + TINY), self.low, self.high))


class Latest:
    """Runs only the last of the requests that come in a burst.

    A kernel handles the events of a drag one after another. Drawing for each would leave a
    backlog, so the work waits on its event loop. Outside a kernel it is done at once.
    """

    def __init__(self, work: Callable[[], None], waits: bool) -> None:
        self._work, self._waits, self._due = work, waits, False
        self._timer: asyncio.TimerHandle | None = None
        self._deadline = 0.0

    def request(self, slow: bool = False) -> None:
        """Ask for the work to be done soon; if it is `slow`, only once the drag rests."""
        was_due, self._due = self._due, True
        try:
            loop = asyncio.get_running_loop() if self._waits else None
        except RuntimeError:
            loop = None
        if loop is None:
            self.flush()
            return
        if not was_due:
            self._deadline = np.inf if slow else loop.time() + LONGEST_WAIT
        self._wait(loop, min(loop.time() + PAUSE, self._deadline))

    def _wait(self, loop: asyncio.AbstractEventLoop, until: float) -> None:
        def wake() -> None:
            # If a drawing has held up the loop, the silence was not the user's.
            if loop.time() > until + PAUSE:
                self._deadline = max(self._deadline, loop.time() + LONGEST_WAIT)
                self._wait(loop, loop.time() + PAUSE)
            else:
                self.flush()

        if self._timer is not None:
            self._timer.cancel()
        self._timer = loop.call_at(until, wake)

    def flush(self) -> None:
        """Do the work now, if any is due."""
        if self._due:
            self._due = False
            self._work()
