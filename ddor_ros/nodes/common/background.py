"""Keeps long computations out of the control loop's way."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from ddor_ros.scheduling import give_way

#: The seconds of work between two pauses.
_STRETCH = 2e-4


class Background:
    """Lowers the process's priority, and makes it pause often while it computes.

    A low priority is not enough: Linux may leave a waking process waiting behind it until the
    scheduler's next tick, which is 4 ms on many kernels. Signals reach only the main thread, so on
    any other there are no pauses.
    """

    def __init__(self) -> None:
        self._is_working = False
        give_way()
        self._can_pause = threading.current_thread() is threading.main_thread()
        if self._can_pause:
            signal.signal(signal.SIGALRM, self._pause)
            signal.siginterrupt(signal.SIGALRM, False)

    @contextmanager
    def working(self) -> Iterator[None]:
        """Pause often within this block."""
        self._set_working(self._can_pause)
        try:
            yield
        finally:
            self._set_working(False)

    def _set_working(self, is_working: bool) -> None:
        self._is_working = is_working
        if self._can_pause:
            signal.setitimer(signal.ITIMER_REAL, _STRETCH * is_working)

    def _pause(self, number: int, frame: FrameType | None) -> None:
        time.sleep(1e-6)
        self._set_working(self._is_working)
