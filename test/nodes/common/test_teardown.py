"""Nodes leave the network one at a time, wholly, and by a deadline."""

import subprocess
import sys

import psutil
import pytest
from std_msgs.msg import Float64MultiArray

from ddor_ros.nodes.common import teardown
from ddor_ros.nodes.common.messages import LAST, label_of
from support.processes import environment


@pytest.mark.parametrize("status", [0, 2])
def test_a_teardown_that_hangs_with_the_interpreters_lock_keeps_its_status(status):
    code = (
        "import ctypes; from ddor_ros.nodes.common.teardown import exit_by_deadline\n"
        f"print('done'); exit_by_deadline({status})\n"
        "while True: ctypes.PyDLL(None).pause()"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], env=environment(), capture_output=True, timeout=60
    )
    assert (result.returncode, result.stdout, result.stderr) == (status, b"done\n", b"")


def start_patiently(bench, role):
    """Start a node that waits for its turn without limit, and lists its threads as it exits."""
    (bench.folder / "patient.py").write_text(
        "import atexit, glob, math, runpy\n"
        "from ddor_ros.nodes.common import teardown\n"
        "teardown._LONGEST_QUEUE, teardown._DEADLINE = math.inf, 60\n"
        "teardown.__file__ = __file__\n"
        "names = lambda: [open(f).read().strip() for f in glob.glob('/proc/self/task/*/comm')]\n"
        "atexit.register(lambda: print('threads:', *names()))\n"
        "runpy.run_module('ddor_ros.nodes', run_name='__main__')\n"
    )
    ros = ["--ros-args", "-r", f"__ns:={bench.namespace}", "--params-file", bench.parameters()]
    return bench.spawn("patient", role, *ros)


def test_a_node_sends_its_last_command_at_once_and_leaves_in_its_turn(bench, monkeypatch):
    labels = []
    bench.node.create_subscription(
        Float64MultiArray, "commands", lambda message: labels.append(label_of(message)), 1000
    )
    regulator = start_patiently(bench, "regulator")
    bench.run_until(lambda: labels)
    monkeypatch.setattr(teardown, "__file__", str(bench.folder / "patient.py"))
    with teardown.turn_to_leave():
        regulator.interrupt()
        bench.wait(lambda: LAST in labels)
        assert not bench.spin(1.5, lambda: bench.node.count_publishers("commands") == 0)
        assert psutil.Process(regulator.popen.pid).status() != psutil.STATUS_ZOMBIE
    assert regulator.wait() == 0
    # Fast DDS's threads for the network must not run on while the process is being dismantled.
    assert "threads:" in regulator.output and "dds.udp" not in regulator.output
