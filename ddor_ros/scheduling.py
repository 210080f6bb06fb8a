"""Tells Linux which threads answer a machine, and which only compute. Neither needs privileges.

From Linux 6.12 on, a waking thread takes the processor from one with a longer time slice. Neither
gets a larger share of it, so on a busy computer the identifier still runs. Elsewhere these calls
change little or nothing.
"""

import ctypes
import os
import platform
import struct
import sys
from contextlib import suppress

#: The numbers of the system call sched_setattr, which neither Python nor glibc before 2.41 wraps.
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
#: Time slices in nanoseconds: about one answer to a measurement, and the longest that Linux allows.
_SHORT, _LONG = 200_000, 100_000_000
#: glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, the most that the second takes, and the bytes that
#: a plan of 10,000 points for six joints needs with its copies.
_TRIM, _MMAP, _KEPT, _READY = -1, -3, 2**25, 2**24


def keep_memory_ready() -> None:
    """Touch some memory and keep it. Fresh pages for a long plan would cost a few samples."""
    with suppress(OSError, AttributeError):  # not glibc
        library = ctypes.CDLL("libc.so.6")
        library.mallopt(_MMAP, _KEPT)
        library.mallopt(_TRIM, 2 * _KEPT)
        _ = b"." * _READY


def answer_promptly() -> None:
    """Let this thread, and those that it starts, go first when they wake."""
    if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        _ask_for_slice(_SHORT)


def give_way() -> None:
    """Let this thread wait for all others."""
    os.nice(10)
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            _ask_for_slice(_LONG)


def _ask_for_slice(nanoseconds: int) -> None:
    number = _SCHED_SETATTR.get(platform.machine())
    if number and sys.maxsize > 2**32:
        # struct sched_attr: size, policy, flags, nice, priority, runtime, deadline and period.
        fields = 48, os.sched_getscheduler(0), 0, os.nice(0), 0, nanoseconds, 0, 0
        ctypes.CDLL(None).syscall(number, 0, struct.pack("IIQiIQQQ", *fields), 0)
