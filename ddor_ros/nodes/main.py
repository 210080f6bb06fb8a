"""The start and the end of a node's process."""

import gc
import os
import signal
import sys
from importlib import import_module
from types import FrameType
from typing import NoReturn

from ddor_ros.errors import DdorError
from ddor_ros.nodes.common.conventions import PARENT_VARIABLE, REFUSED, SIGNALS


def run(role: str) -> NoReturn:
    """Run one node until it is done or interrupted."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    interrupted: list[int] = []
    starter = int(os.environ.get(PARENT_VARIABLE, 0))
    # A launch prefix, such as a debugger, can stand between the starter and this process.
    parent = starter and (os.getppid() if os.path.exists(f"/proc/{starter}") else starter)

    def interrupt(number: int, frame: FrameType | None) -> None:
        interrupted.append(number)

    # With our own handlers the context outlives Ctrl-C, so the safe command can still be sent.
    for number in SIGNALS:
        signal.signal(number, interrupt)
    try:
        status = _spin(role, interrupted, parent)
    except DdorError as error:
        print(f"{role}: {error}", file=sys.stderr)
        status = REFUSED
    # Python restores the default handlers as it ends, and a second Ctrl-C would then kill it.
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    sys.exit(status)


def _spin(role: str, interrupted: list[int], parent: int) -> int:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from ddor_ros.nodes.common.dispatch import Dispatcher

    node_type = getattr(import_module(f"ddor_ros.nodes.{role}"), f"{role.title()}Node")
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise DdorError(
            f"ROS cannot read the arguments: {error}. The launch files and `ddor run` also accept "
            "lists that mix whole numbers with decimals."
        ) from None
    try:
        node = node_type()
        dispatcher = Dispatcher(node)
        # The first message to the log and a full collection each stall for a tenth of a second.
        node.get_logger().info("", skip_first=True)
        gc.freeze()
        try:
            # The node's own steady timer wakes this loop, which a timeout here would slow down.
            while not (interrupted or node.done or (parent and os.getppid() != parent)):
                dispatcher.spin_once()
        finally:
            node.close()
            dispatcher.shutdown()
            node.destroy_node()
    finally:
        rclpy.shutdown()
    return 0


def main() -> NoReturn:
    """Run the node that the executable is named after: ddor_regulator runs the regulator."""
    run(os.path.basename(sys.argv[0]).removeprefix("ddor_"))
