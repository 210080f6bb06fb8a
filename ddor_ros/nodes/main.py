"""The start and the end of a node's process."""

import gc
import os
import signal
import sys
import traceback
from contextlib import ExitStack, suppress
from importlib import import_module
from types import FrameType
from typing import Any, NoReturn

from ddor_ros.errors import DdorError
from ddor_ros.nodes.common.conventions import PARENT_VARIABLE, REFUSED, SIGNALS
from ddor_ros.nodes.common.teardown import exit_by_deadline, turn_to_leave
from ddor_ros.nodes.common.transport import loaded_library, transport_variables
from ddor_ros.scheduling import answer_promptly, keep_memory_ready


class _Stop:
    """Whether the node has been told to stop, or the program that started it is gone."""

    def __init__(self) -> None:
        self.node: Any = None
        self._is_signalled = False
        starter = int(os.environ.get(PARENT_VARIABLE, 0))
        # A launch prefix, such as a debugger, can stand between the starter and this process.
        self._parent = starter and (os.getppid() if os.path.exists(f"/proc/{starter}") else starter)

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        self._is_signalled = True
        if self.node is not None:
            self.node.interrupt()

    def is_due(self) -> bool:
        return self._is_signalled or self._parent not in (0, os.getppid())


def run(role: str) -> NoReturn:
    """Run one node until it is done or interrupted."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    stop, teardown, status = _Stop(), ExitStack(), 0
    # With our own handlers the context outlives Ctrl-C, so the safe command can still be sent.
    for number in SIGNALS:
        signal.signal(number, stop.on_signal)
    try:
        _spin(role, stop, teardown)
        status = getattr(stop.node, "exit_status", 0)
    except DdorError as error:
        print(f"{role}: {error}", file=sys.stderr)
        status = REFUSED
    except Exception:  # shown now, since the process may not outlive its teardown
        traceback.print_exc()
        status = 1
    # Python restores the default handlers as it ends, and a second Ctrl-C would then kill it.
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    with turn_to_leave():
        exit_by_deadline(status)
        teardown.close()
    sys.exit(status)


def _spin(role: str, stop: _Stop, teardown: ExitStack) -> None:
    """Do all of the node's work, and leave in `teardown` what takes it off the network."""
    # The middleware's threads inherit this, and so cannot take a Ctrl-C to SCS's handler.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    if role in ("regulator", "experiment"):
        answer_promptly()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from ddor_ros.nodes.common.dispatch import Dispatcher

    node_type = getattr(import_module(f"ddor_ros.nodes.{role}"), f"{role.title()}Node")
    if "fastrtps" in rclpy.get_rmw_implementation_identifier():  # this loads the middleware
        os.environ.update(transport_variables(os.environ, loaded_library()))
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise DdorError(
            f"ROS cannot read the arguments: {error}. The launch files and `ddor run` also accept "
            "lists that mix whole numbers with decimals."
        ) from None
    teardown.callback(rclpy.shutdown)
    node = stop.node = node_type()
    teardown.callback(node.destroy_node)
    dispatcher = Dispatcher(node)
    teardown.callback(dispatcher.shutdown)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    # The first message to the log and a full collection each stall for a tenth of a second.
    node.get_logger().info("", skip_first=True)
    gc.freeze()
    if role == "regulator":
        keep_memory_ready()
    try:
        with suppress(KeyboardInterrupt):  # from the node's `interruptible`
            # The node's own steady timer wakes this loop, which a timeout here would slow down.
            while not (node.done or stop.is_due()):
                dispatcher.spin_once()
    finally:
        node.close()


def main() -> NoReturn:
    """Run the node that the executable is named after: ddor_regulator runs the regulator."""
    run(os.path.basename(sys.argv[0]).removeprefix("ddor_"))
