"""Keeps the linear algebra on the calling thread.

BLAS shares even small products among all cores, whose threads then spin while they wait for the
next one. That gains nothing here, and takes those cores from the rest of a user's program. The
nodes and the command set this for their whole process; a library may do so only while it works.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be there to be found)
from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
#: One entry for each thread that is at work. The first holds the settings to go back to.
_users: list[Any] = []


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread, until the last caller has left."""
    with _lock:
        _users.append(None if _users else _libraries().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            if (limit := _users.pop()) is not None:
                limit.restore_original_limits()
