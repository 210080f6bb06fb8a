"""`python -m support.interrupts METHOD MODULE ...` runs a module, and presses Ctrl-C once.

It does so in that method of SCS's solver, `__init__` or `solve`, while SCS's handler is in place.
"""

import ctypes
import os
import runpy
import signal
import sys
import threading
import time

PRESSED = "Ctrl-C was pressed in SCS."
_LIBC = ctypes.PyDLL(None)


def installed_handler():
    """Return the address of the C function that SIGINT calls, which `signal` does not track."""
    action = (ctypes.c_void_p * 32)()
    _LIBC.sigaction(signal.SIGINT, None, action)
    return action[0]


def press_ctrl_c_in(method):
    import scs

    original, outside = getattr(scs.SCS, method), []

    def watched(*arguments, **keywords):
        outside.append(installed_handler())
        try:
            return original(*arguments, **keywords)
        finally:
            outside.clear()

    def press():
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        while outside[:] in ([], [installed_handler()]):
            time.sleep(1e-5)
        os.kill(os.getpid(), signal.SIGINT)
        os.write(2, f"{PRESSED}\n".encode())

    setattr(scs.SCS, method, watched)
    presser = threading.Thread(target=press, daemon=True)
    presser.start()
    return presser


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    press_ctrl_c_in(sys.argv.pop(1))
    runpy.run_module(sys.argv.pop(1), run_name="__main__")
