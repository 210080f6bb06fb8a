"""Ctrl-C reaches the process's own handler, wherever in SCS it falls.

Each case has a process of its own, so that no signal can reach pytest.
"""

import subprocess
import sys

import pytest

from support.processes import environment

SOLVE = """
import signal, threading, time
import numpy as np
from ddor_ros.control.synthesis.solvers.lmi import LmiSolver
from ddor_ros.control.synthesis.solvers.riccati import LqProblem
from support.interrupts import installed_handler, press_ctrl_c_in

random = np.random.default_rng(0)
a, b = np.eye(8) + 0.05 * random.standard_normal((8, 8)), random.standard_normal(8)
problem = LqProblem(a, b, np.eye(8), 1.0)
expected, gains, heard = LmiSolver("scs")(problem), [], []
signal.signal(signal.SIGINT, lambda *_: heard.append(1))

def solve(method):
    presser = press_ctrl_c_in(method)
    while presser.is_alive():
        gains.append(LmiSolver("scs")(problem))
"""
REPORT = "print(len(heard), all(np.array_equal(gain, expected) for gain in gains))"


def output_of(*lines):
    command = [sys.executable, "-c", "\n".join([SOLVE, *lines])]
    result = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()[-1]


@pytest.mark.parametrize("method", ["__init__", "solve"])
def test_a_handler_hears_it_once_and_the_gain_is_unchanged(method):
    assert output_of(f"solve({method!r})", REPORT) == "1 True"


def test_without_a_handler_it_is_a_keyboard_interrupt_and_leaves_nothing_behind():
    output = output_of(
        "signal.signal(signal.SIGINT, signal.default_int_handler)",
        "before = installed_handler()",
        "try: solve('solve')",
        "except KeyboardInterrupt:",
        "    print(signal.pthread_sigmask(signal.SIG_BLOCK, ()), installed_handler() == before)",
    )
    assert output == "set() True"


def test_a_solve_on_another_thread_passes_it_on_and_is_repeated():
    # SCS cannot meet these tolerances, so the signal falls in its iterations and not after them.
    assert output_of(
        "import scs, scipy.sparse",
        "from ddor_ros.control.synthesis.solvers.scs_interrupts import passing_on_sigint",
        "data = {'A': scipy.sparse.csc_matrix(a), 'b': b, 'c': -a.T @ np.ones(8)}",
        "presser = press_ctrl_c_in('solve')",
        "def attempt():",
        "    while gains and not heard: time.sleep(0.01)",
        "    limit = 10 if gains else 2**30",
        "    options = {'eps_abs': 0, 'eps_rel': 0, 'max_iters': limit, 'verbose': False}",
        "    gains.append(scs.solve(data, {'l': 8}, **options))",
        "    return gains[-1]",
        "thread = threading.Thread(target=passing_on_sigint, args=[attempt])",
        "thread.start(), thread.join()",
        "print(len(heard), [gain['info']['status_val'] == scs.SIGINT for gain in gains])",
    ) == ("1 [True, False]")
