"""ddor regulator: commands for a running regulator, where `ros2` is missing."""

import argparse
import time
from typing import Any

from ddor_ros.cli.run import require_ros
from ddor_ros.errors import RunError

_PATIENCE, _INTRODUCTION = 10.0, 3.0


def execute(options: argparse.Namespace) -> int:
    """Call the regulator's service once."""
    require_ros()
    import rclpy
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import ChangeState
    from std_srvs.srv import Trigger

    from ddor_ros.nodes.common.links.introduction import Introduction

    role = "identifier" if options.action == "save" else "regulator"
    regulator = "/".join(["", *filter(None, options.namespace.split("/")), role])
    kind: Any = Trigger if options.action in ("reset", "save") else ChangeState
    request = kind.Request()
    if kind is ChangeState:
        request.transition.id = getattr(Transition, f"TRANSITION_{options.action.upper()}")
    rclpy.init(args=[])
    try:
        node = rclpy.create_node("ddor_command")
        service = f"{regulator}/{options.action if kind is Trigger else 'change_state'}"
        try:
            client = node.create_client(kind, service)
        except Exception:  # rclpy has several classes of error for a bad name
            raise RunError(f"{options.namespace!r} is not a ROS namespace.") from None
        if not client.wait_for_service(_PATIENCE):
            raise RunError(f"There is no {regulator}. Check --namespace and ROS_DOMAIN_ID.")
        introduction, deadline = Introduction(node, regulator), time.monotonic() + _INTRODUCTION
        # A regulator that is slow to answer must still get the request, which may be to stop.
        while not introduction.is_made() and time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.05)
        future = client.call_async(request)
        rclpy.spin_until_future_complete(node, future, timeout_sec=_PATIENCE)
        answer = future.result()
    finally:
        rclpy.try_shutdown()
    if answer is None:
        raise RunError(f"{regulator} did not answer. It may or may not have acted.")
    if not answer.success:
        raise RunError(getattr(answer, "message", f"{regulator} cannot {options.action} now."))
    print(getattr(answer, "message", "Done."))
    return 0
