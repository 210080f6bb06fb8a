"""Keeps Ctrl-C from being lost in SCS.

While SCS sets up or solves, its own handler for SIGINT replaces that of the whole process. A signal
during the iterations ends them with a status that cvxpy reports as a failure of the solver. One
during the setup, or after the last look at it, is forgotten. No option turns this off.
"""

import signal
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

Solution = dict[str, Any]

#: SCS's status after it has seen SIGINT.
_INTERRUPTED = -5
#: While one solve runs, a signal that another passes on would go to SCS again.
_ONE_AT_A_TIME = threading.RLock()


def passing_on_sigint(solve: Callable[[], Solution]) -> Solution:
    """Return the result of a call to SCS, and give the process's handler a SIGINT that came in it.

    If that handler returns, the result is the one of an undisturbed solve.
    """
    can_listen = (
        hasattr(signal, "sigwait") and threading.current_thread() is threading.main_thread()
    )
    with _ONE_AT_A_TIME:
        while True:
            solution = _listening(solve) if can_listen else solve()
            if solution["info"]["status_val"] != _INTERRUPTED:
                return solution
            _pass_on()


def _listening(solve: Callable[[], Solution]) -> Solution:
    """Solve on another thread, and take SIGINT on the main one before any handler can.

    Linux offers a signal to the main thread first. In the instant before that waits, a third
    thread that does not block SIGINT can still take it to SCS, whose status then has to tell.
    """
    caller, is_heard = threading.get_ident(), False
    # SIGURG says that the solve is over. It is ignored by default, so a stray one is harmless.
    awaited = {signal.SIGINT, signal.SIGURG}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
        with ThreadPoolExecutor(1) as worker:
            result = worker.submit(solve)
            result.add_done_callback(lambda _: signal.pthread_kill(caller, signal.SIGURG))
            while signal.sigwait(awaited) == signal.SIGINT:
                is_heard = True
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    if is_heard:
        _pass_on()
    return result.result()


def _pass_on() -> None:
    main = threading.main_thread().ident
    if main and hasattr(signal, "pthread_kill"):
        signal.pthread_kill(main, signal.SIGINT)  # this also wakes it from a wait
    else:
        signal.raise_signal(signal.SIGINT)
