"""When the designer draws: a draft as often as it can, and the details in a pause."""

import asyncio
from collections.abc import Callable
from time import perf_counter

from matplotlib.backend_bases import FigureCanvasBase

# After this many seconds without a request, the hand is at rest.
PAUSE = 0.3
# Events queue up during a frame. The next frame waits this part of its time for them.
DRAIN_SHARE = 0.03


class Pacer:
    """Has a `frame` drawn once for all the requests that came during the one before.

    A Jupyter kernel handles the events of a drag one after another. A frame for each would
    leave a backlog, so frames wait on the kernel's event loop. Unless the events come
    `by_kernel` and its loop is running, a frame is drawn at once: a window merges them.
    When the requests pause, `rest` is called.
    """

    def __init__(
        self,
        canvas: FigureCanvasBase,
        by_kernel: bool,
        frame: Callable[[], None],
        rest: Callable[[], None],
    ) -> None:
        self._by_kernel = by_kernel
        self._frame = frame
        self._rest = rest
        self._is_pending = False
        self._frame_time = 0.0
        self._rest_handle: asyncio.TimerHandle | None = None
        # Without a window this timer never fires.
        self._window_timer = canvas.new_timer(round(1000 * PAUSE))
        self._window_timer.single_shot = True
        self._window_timer.add_callback(rest)

    def request(self) -> None:
        """Ask for a frame."""
        was_pending = self._is_pending
        self._is_pending = True
        loop = self._loop()
        if loop is None:
            self.flush()
        elif not was_pending:
            self._cancel_rest()
            loop.call_later(DRAIN_SHARE * self._frame_time, self.flush)

    def flush(self) -> None:
        """Draw the frame now, if one is pending."""
        if not self._is_pending:
            return
        self._is_pending = False
        start = perf_counter()
        self._frame()
        self._frame_time = perf_counter() - start

    def expect_rest(self) -> None:
        """Have `rest` called, unless a request comes first."""
        self._cancel_rest()
        loop = self._loop()
        if loop is not None:
            self._rest_handle = loop.call_later(PAUSE, self._rest)
        elif not self._by_kernel:
            self._window_timer.start()

    def _cancel_rest(self) -> None:
        if self._rest_handle is not None:
            self._rest_handle.cancel()
        self._window_timer.stop()

    def _loop(self) -> asyncio.AbstractEventLoop | None:
        if not self._by_kernel:
            return None
        try:
            return asyncio.get_running_loop()
        except RuntimeError:
            return None
