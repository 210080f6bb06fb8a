"""Takes a node off the network once its work is done, without hanging in Fast DDS.

To delete its participant, Fast DDS waits for any discovery callback that is running. In the ROS
wheels that wait spins with the mutex held which the callback needs, so neither ever ends. Every
node that leaves sets off such callbacks in all the others. So the nodes of one computer take turns.
Other programs can come or go at the wrong moment too, and for that case there is a deadline.
"""

import ctypes
import fcntl
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

#: The seconds that a node waits for its turn. A dozen nodes on two busy cores take about two.
_LONGEST_QUEUE = 5.0
#: The seconds in which the callbacks for the node that left before have ended.
_SETTLING = 0.02
#: The seconds that leaving may take, where a tenth of one is usual. With the queue and the plant's
#: last flush, this is within the time that `ddor run` allows.
_DEADLINE = 3
_SIGEV_THREAD = 2


@contextmanager
def turn_to_leave() -> Iterator[None]:
    """Enter when no other node of this installation is leaving, or the wait has been too long."""
    # A lock needs no right to write, so this file serves, and nothing is left to clean up.
    with open(__file__, "rb") as shared:
        until = time.monotonic() + _LONGEST_QUEUE
        with suppress(OSError):  # some network file systems have no locks
            while not _lock(shared.fileno()) and time.monotonic() < until:
                time.sleep(_SETTLING / 2)
        time.sleep(_SETTLING)
        yield


def _lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class _Event(ctypes.Structure):
    """Linux's `struct sigevent`, for a function that is called on a new thread."""

    _fields_ = (
        ("argument", ctypes.c_ssize_t),
        ("signal", ctypes.c_int),
        ("kind", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_byte * 64),
    )


def exit_by_deadline(status: int) -> None:
    """Have the process end with this status if it has not ended by itself in a few seconds.

    rclpy holds the interpreter's lock while Fast DDS spins, so the timer has to call C's `_exit`.
    """
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    try:
        library = ctypes.CDLL("librt.so.1")
    except OSError:  # not Linux, for which alone there are wheels
        return
    event = _Event(status, 0, _SIGEV_THREAD, ctypes.cast(library._exit, ctypes.c_void_p))
    timer = ctypes.c_void_p()
    if library.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
        library.timer_settime(timer, 0, (ctypes.c_long * 4)(0, 0, _DEADLINE, 0), None)
