"""What moves the regulator along trajectories: their topic, the action and the speed scaling."""

import math
from collections.abc import Callable
from contextlib import suppress

from std_msgs.msg import Float64
from trajectory_msgs.msg import JointTrajectory

from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.control.supervision.targets.trajectory import TrajectoryError, trajectory_of
from ddor_ros.nodes.common import messages
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.nodes.common.dispatch import Gate, waiting
from ddor_ros.nodes.common.links.action_link import ActionLink
from ddor_ros.nodes.common.links.trajectories import points_in
from ddor_ros.topics import TRAJECTORY_TOPIC


class TrajectoryPort:
    """Prepares each trajectory in short stages, between which the measurements are answered.

    Args:
        node: The regulator.
        current: Gives its supervisor, if it is configured.
        pause: Answers the measurements that are waiting.

    Attributes:
        refusal: Why the last trajectory was refused, or "".
    """

    def __init__(
        self, node: BaseNode, current: Callable[[], Supervisor | None], pause: Callable[[], None]
    ) -> None:
        self._node, self._current, self._pause = node, current, pause
        self.refusal, self._is_preparing = "", False
        node.create_subscription(
            JointTrajectory, TRAJECTORY_TOPIC, self._on_trajectory, messages.RELIABLE, raw=True
        )
        self._scaling, self._scalings = math.nan, None
        if topic := node.values["speed_scaling_topic"]:
            self._scalings = node.create_subscription(
                Float64, topic, lambda _: None, messages.listening(False, 1), callback_group=Gate()
            )
        self._action = ActionLink(node, lambda data: self._follow(data, is_goal=True))

    def look(self) -> None:
        """Take the newest speed scaling, and serve the action."""
        for message in waiting(self._scalings) if self._scalings else ():
            if message.data >= 0:
                self._scaling = min(message.data / 100, 1.0)
        if (supervisor := self._current()) and math.isfinite(self._scaling):
            supervisor.follower.scaling = self._scaling
        self.serve()

    def serve(self) -> None:
        """Judge the goal, and take new ones unless a trajectory is being prepared."""
        if self._is_preparing:
            self._action.judge()
        else:
            self._action.serve()

    def close(self) -> None:
        """End the action."""
        self._action.close()

    def _on_trajectory(self, data: bytes) -> None:
        with suppress(TrajectoryError):
            self._follow(data, is_goal=False)

    def _follow(self, data: bytes, is_goal: bool) -> Supervisor:
        wiring, self._is_preparing = self._node.wiring, True
        try:
            if (supervisor := self._current()) is None:
                raise TrajectoryError("the regulator is not configured.")
            points = points_in(data, wiring.joints, wiring.interface, self._pause)
            trajectory = trajectory_of(*points, self._pause)
            if is_goal and not trajectory.curves:
                raise TrajectoryError("it has no points. Cancel a goal to stop the joints.")
            self._pause()
            supervisor.take(trajectory, may_stream=not is_goal)
        except TrajectoryError as error:
            self.refusal = str(error)
            self._node.get_logger().error(
                f"The trajectory is refused: {error}", throttle_duration_sec=1.0
            )
            raise
        finally:
            self._is_preparing = False
        self.refusal = ""
        if self._scalings is not None and math.isnan(self._scaling):
            self._node.get_logger().warning(
                f"Nothing has come on {self._scalings.topic_name}, so the speed is not scaled.",
                once=True,
            )
        return supervisor
