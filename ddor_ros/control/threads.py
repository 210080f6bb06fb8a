"""Keeps the linear algebra on the calling thread.

BLAS shares even small products among all cores, whose threads then spin while they wait for the
next one. That gains nothing here, and takes those cores from the rest of a user's program. The
nodes and the command set this for their whole process; a library may do so only while it works.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be there to be found)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
#: One entry for each caller that is at work, and the settings to go back to when none is left.
_users: list[None] = []
_limits: list[Any] = []


@cache
def _libraries(has_scs: bool) -> Any:
    """SCS brings a BLAS too, and is loaded only when an LMI is to be solved."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, until the last caller has left."""
    with _lock:
        libraries = _libraries("scs" in sys.modules)
        if not _limits or _limits[-1][0] is not libraries:
            _limits.append((libraries, libraries.limit(limits=1)))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            while _limits and not _users:
                _limits.pop()[1].restore_original_limits()
