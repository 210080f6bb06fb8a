"""Serves the regulator's FollowJointTrajectory action, in a process that the regulator starts.

rclpy turns a goal into Python objects in one piece, which for a long plan takes many samples.
"""

import itertools
import os
import time
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.serialization import serialize_message
from rclpy.task import Future
from rclpy.time import Time
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectoryPoint

from ddor_ros.nodes.common.links.goal_messages import (
    NAME_VARIABLE,
    PIPE_VARIABLE,
    CancelRequest,
    GoalFeedback,
    GoalRequest,
    GoalResult,
)
from ddor_ros.nodes.common.links.pipe import Pipe

#: The seconds between two looks at whether it is to stop, and for which its last results get to
#: reach their clients.
_TICK, _LAST_RESULTS = 0.05, 0.1
_INVALID_GOAL = -1


class ActionNode(Node):
    """Accepts every goal, so that a refusal reaches its sender as a result with the reason."""

    needs_executor = True

    def __init__(self) -> None:
        super().__init__("regulator_action")
        self.done, self._numbers = False, itertools.count()
        self._goals: dict[int, tuple[Any, Any]] = {}
        arrival = self.create_guard_condition(self._on_news)
        self._pipe = Pipe(int(os.environ[PIPE_VARIABLE]), arrival.trigger)
        self.create_timer(_TICK, self._on_news, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._server = ActionServer(
            self,
            FollowJointTrajectory,
            os.environ[NAME_VARIABLE],
            self._execute,
            handle_accepted_callback=self._on_goal,
            cancel_callback=self._on_cancel,
        )

    def _on_goal(self, handle: Any) -> None:
        goal, number = handle.request, next(self._numbers)
        self._goals[number] = handle, Future(executor=self.executor)
        path, end = (
            [(own.name, own.position, own.velocity) for own in stated]
            for stated in (goal.path_tolerance, goal.goal_tolerance)
        )
        seconds = goal.goal_time_tolerance.sec + goal.goal_time_tolerance.nanosec / 1e9
        if getattr(getattr(goal, "multi_dof_trajectory", None), "points", None):
            self._finish(GoalResult(number, _INVALID_GOAL, "Only single joints can be moved."))
        else:
            self._pipe.send(
                GoalRequest(number, serialize_message(goal.trajectory), path, end, seconds)
            )
        goal.trajectory.points = []  # rclpy keeps a goal for long after its end
        handle.execute()

    def _number_of(self, handle: Any) -> int:
        return next((number for number, (own, _) in self._goals.items() if own is handle), -1)

    def _on_cancel(self, handle: Any) -> Any:
        self._pipe.send(CancelRequest(self._number_of(handle)))
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        number = self._number_of(handle)
        _, code, reason = await self._goals[number][1]
        del self._goals[number]
        if handle.is_cancel_requested:
            handle.canceled()
        elif code:
            handle.abort()
        else:
            handle.succeed()
        result = FollowJointTrajectory.Result()
        result.error_code, result.error_string = code, reason
        return result

    def _on_news(self) -> None:
        while self._pipe.received:
            news = self._pipe.received.popleft()
            if news is None:
                self.done = True
            elif isinstance(news, GoalResult):
                self._finish(news)
            elif news.number in self._goals:
                self._goals[news.number][0].publish_feedback(_feedback(news))

    def _finish(self, result: GoalResult) -> None:
        if result.number in self._goals and not (future := self._goals[result.number][1]).done():
            future.set_result(result)

    def interrupt(self) -> None:
        """There is no long work to break off."""

    def close(self) -> None:
        """Abort the goals that are left."""
        self._pipe.close()
        self._on_news()
        until = time.monotonic() + _LAST_RESULTS
        while time.monotonic() < until:
            for number in self._goals:
                self._finish(GoalResult(number, _INVALID_GOAL, "The regulator has ended."))
            self.executor.spin_once(timeout_sec=_TICK / 5)

    def destroy_node(self) -> None:
        """Take the action off the network too."""
        self._server.destroy()
        super().destroy_node()


def _feedback(news: GoalFeedback) -> Any:
    message = FollowJointTrajectory.Feedback()
    message.header = Header(stamp=Time(nanoseconds=news.stamp).to_msg())
    message.joint_names = news.joints
    errors = [(a - b, c - d) for (a, c), (b, d) in zip(news.wanted, news.actual, strict=True)]
    for field, rows in (("desired", news.wanted), ("actual", news.actual), ("error", errors)):
        positions, velocities = map(list, zip(*rows, strict=True))
        point = JointTrajectoryPoint(positions=positions, velocities=velocities)
        since = point.time_from_start
        since.sec, since.nanosec = divmod(round(1e9 * news.elapsed) * (field != "error"), 10**9)
        setattr(message, field, point)
    return message
