"""The regulator's end of its action: the process that serves it, and the goal in force."""

import math
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec

from ddor_ros.control.supervision.goal import Goal, Tolerance, Tolerances
from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.control.supervision.targets.trajectory import Outcome, TrajectoryError
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.conventions import PARENT_VARIABLE
from ddor_ros.nodes.common.links.goal_messages import (
    NAME_VARIABLE,
    PIPE_VARIABLE,
    CancelRequest,
    GoalFeedback,
    GoalRequest,
    GoalResult,
    StatedTolerance,
)
from ddor_ros.nodes.common.links.pipe import Pipe
from ddor_ros.parameters.factories import tolerances_for
from ddor_ros.topics import TRAJECTORY_ACTION

#: The seconds between two feedbacks, as the trajectory controller has them.
_FEEDBACK_PERIOD = 0.05
#: The seconds in which the action's process has left the network.
_ENDING = 2.0


class ActionLink:
    """Starts the action's process where `control_msgs` is installed, and runs its goals.

    Args:
        node: The regulator.
        follow: Follows a serialised trajectory, or raises TrajectoryError. Returns the supervisor.
    """

    def __init__(self, node: BaseNode, follow: Callable[[bytes], Supervisor]) -> None:
        self._node, self._follow = node, follow
        self._defaults = tolerances_for(node.values)
        self._pipe: Pipe | None = None
        self._goal: Goal | None = None
        self._number, self._told_at = -1, 0.0
        name = node.resolve_topic_name(TRAJECTORY_ACTION)
        if node.wiring.lockstep:
            return
        if find_spec("control_msgs") is None:
            node.get_logger().info(
                f"control_msgs is not installed, so MoveIt's action {name} is not served."
            )
            return
        ours, theirs = socket.socketpair()
        variables = {
            PIPE_VARIABLE: str(theirs.fileno()),
            NAME_VARIABLE: name,
            PARENT_VARIABLE: "0",  # the pipe tells it when this process has gone
            "ROS_DOMAIN_ID": str(node.context.get_domain_id()),
        }
        names = "-r", f"__ns:={node.get_namespace()}", "-r", f"__node:={node.get_name()}_action"
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "ddor_ros.nodes", "action", "--ros-args", *names],
                env={**os.environ, **variables},
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )
        self._pipe = Pipe(ours.detach())

    def serve(self) -> None:
        """Judge the goal in force, and take the requests that have come."""
        self.judge()
        while self._pipe is not None and self._pipe.received:
            request = self._pipe.received.popleft()
            if isinstance(request, GoalRequest):
                self._begin(request)
            elif self._goal and (request is None or request == CancelRequest(self._number)):
                self._goal.cancel()
                self._end(Outcome.SUCCESSFUL, "Cancelled.")
            if request is None:
                self._pipe.close()
                self._pipe = None
                self._node.get_logger().warning(
                    "The action's process has ended, so no goal is served."
                )

    def judge(self) -> None:
        """End the goal in force if it is over, or else tell how far it has come."""
        if self._goal is None or self._pipe is None:
            return
        if verdict := self._goal.verdict():
            self._end(*verdict)
        elif time.monotonic() > self._told_at + _FEEDBACK_PERIOD:
            self._told_at, joints = time.monotonic(), list(self._node.wiring.joints)
            self._pipe.send(GoalFeedback(self._number, joints, *self._goal.progress()))

    def close(self) -> None:
        """End the goal in force, and the process."""
        self.judge()
        if self._pipe is not None:
            self._pipe.close()
            self._pipe = None
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_ENDING)

    def _begin(self, request: GoalRequest) -> None:
        try:
            if self._node.wiring.interface != "position":
                raise TrajectoryError("a goal is a move of positions, and interface is another.")
            tolerances = Tolerances(
                self._merged(request.path_tolerance, self._defaults.path),
                self._merged(request.goal_tolerance, self._defaults.goal),
                _chosen(request.goal_time_tolerance, self._defaults.time),
            )
            supervisor = self._follow(request.trajectory)
        except TrajectoryError as error:
            self._answer(request.number, error.outcome, f"The goal is refused: {error}")
        else:
            if self._goal is not None:
                self._end(Outcome.INVALID_GOAL, "A new goal took its place.")
            self._goal, self._number = Goal(supervisor, tolerances), request.number

    def _merged(
        self, stated: list[StatedTolerance], defaults: Sequence[Tolerance]
    ) -> list[Tolerance]:
        merged = dict(zip(self._node.wiring.joints, defaults, strict=True))
        for name, *values in stated:
            if name not in merged:
                raise TrajectoryError(
                    f"it has a tolerance for {name!r}, which is not in {list(merged)}.",
                    Outcome.INVALID_JOINTS,
                )
            merged[name] = Tolerance(*map(_chosen, values, merged[name]))
        return list(merged.values())

    def _end(self, outcome: Outcome, reason: str) -> None:
        self._goal = None
        self._answer(self._number, outcome, reason)

    def _answer(self, number: int, outcome: Outcome, reason: str) -> None:
        if outcome:
            self._node.get_logger().warning(
                f"A goal is aborted. {reason}", throttle_duration_sec=1.0
            )
        if self._pipe is not None:
            self._pipe.send(GoalResult(number, int(outcome), reason))


def _chosen(stated: float, default: float) -> float:
    if not (stated >= 0 or stated == -1):
        raise TrajectoryError(
            f"it has a tolerance of {stated:g}. One is positive, 0 for the default, or -1 for none."
        )
    return math.inf if stated == -1 else stated or default
