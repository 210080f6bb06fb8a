"""The regulator's parameters that may be set while it runs: the set point and the limits."""

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import SetParametersResult

from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.errors import DdorError, ParameterError
from ddor_ros.nodes.common.base import BaseNode
from ddor_ros.parameters.factories import rules_for, set_points_for
from ddor_ros.parameters.roles import PARAMETERS


class LiveParameters:
    """Takes a change whole or not at all.

    Args:
        node: The regulator.
        current: Gives its supervisor, if it is configured, and what a command is.
    """

    def __init__(
        self, node: BaseNode, current: Callable[[], tuple[Supervisor | None, str]]
    ) -> None:
        self._node, self._current = node, current
        node.add_on_set_parameters_callback(self._on_parameters)

    def _on_parameters(self, parameters: list[Any]) -> Any:
        try:
            given = {item.name: item.value for item in parameters if item.name in PARAMETERS}
            if given:
                self._take({name: PARAMETERS[name].read(value) for name, value in given.items()})
        except DdorError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _take(self, changes: dict[str, Any]) -> None:
        node, (supervisor, interface) = self._node, self._current()
        values = {**node.values, **changes, "command_interface": interface}
        channels = supervisor.channels if supervisor else []
        rules = rules_for(values, [channel.design for channel in channels])
        set_points = set_points_for(values, rules)
        if supervisor is not None:
            if "set_point" in changes and supervisor.running and channels[0].target.is_streamed:
                raise ParameterError(
                    "A reference is being followed, so a set point does not apply."
                )
            supervisor.set_rules(rules)
            if "set_point" in changes:
                supervisor.move_to(set_points)
        node.values.update(changes)
        node.announce()
