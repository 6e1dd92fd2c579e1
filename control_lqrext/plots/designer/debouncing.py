"""Answer a burst of slider events with one drawing."""

import asyncio
from collections.abc import Callable
from math import inf

# After this many seconds without a request, the burst is over.
PAUSE = 0.08
# During a long drag, quick work is done anyway after this many seconds.
LONGEST_WAIT = 0.4


class Debouncer:
    """Does some work once for all the requests that come in a burst.

    A Jupyter kernel handles the events of a drag one after another. Drawing for each would
    leave a backlog, so the work waits on the kernel's event loop. If `waits` is false, or
    no loop is running, it is done at once.
    """

    def __init__(self, work: Callable[[], None], waits: bool) -> None:
        self._work = work
        self._waits = waits
        self._pending = False
        self._timer: asyncio.TimerHandle | None = None
        # When the pending work is done even if the requests go on, by the loop's clock.
        self._deadline = 0.0

    def request(self, slow: bool = False) -> None:
        """Ask for the work to be done soon; if it is `slow`, only once the drag pauses."""
        starts_burst = not self._pending
        self._pending = True
        loop = _running_loop() if self._waits else None
        if loop is None:
            self.flush()
            return
        if starts_burst:
            self._deadline = inf if slow else loop.time() + LONGEST_WAIT
        self._set_timer(loop, min(loop.time() + PAUSE, self._deadline))

    def flush(self) -> None:
        """Do the work now, if any is pending."""
        if self._pending:
            self._pending = False
            self._work()

    def _set_timer(self, loop: asyncio.AbstractEventLoop, when: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = loop.call_at(when, self._on_timer, loop, when)

    def _on_timer(self, loop: asyncio.AbstractEventLoop, when: float) -> None:
        if loop.time() <= when + PAUSE:
            self.flush()
            return
        # The timer is late because a drawing held up the loop. So the pause was not the
        # user's, and more events may be queued: wait for those.
        self._deadline = max(self._deadline, loop.time() + LONGEST_WAIT)
        self._set_timer(loop, loop.time() + PAUSE)


def _running_loop() -> asyncio.AbstractEventLoop | None:
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None
