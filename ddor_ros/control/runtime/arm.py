"""The stage that turns the accelerations which an arm's loops ask for into its commands.

The speeds are the planned ones, so no noise is differentiated and friction cannot make it hunt.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddor_ros.control.runtime.guards.rest import end_rest_if_disturbed
from ddor_ros.control.runtime.guards.state import STOPPED, Mode
from ddor_ros.control.runtime.program import ArmProgram
from ddor_ros.control.runtime.state import Drive, JointState

#: The samples for which the inertia that gives the loops' room is kept. A limit renews it at once.
_KEPT = 32
#: The most passes over the joints at their limits. The commands are clipped afterwards in any case.
_PASSES = 16


class _Port(NamedTuple):
    """A joint, its loop's damping, and its own terms of the model."""

    joint: JointState
    drive: Drive
    damping: float
    rotor: float
    viscous: float
    dry: float
    offset: float
    scale: float


class ArmState:
    """An arm's model on its joints, which are kept in the order of its tree.

    Attributes:
        takes_over: Whether the joints' commands have been holding the arm, so that the loops are
            yet to start from what those mean.
    """

    def __init__(self, program: ArmProgram, joints: Sequence[JointState], takes_over: bool) -> None:
        self.dynamics, self.takes_over, self.ports = program.dynamics, takes_over, list[_Port]()
        arm = program.dynamics.arm
        terms = np.transpose([arm.rotor, arm.viscous, arm.dry, arm.offset, arm.scale]).tolist()
        for index in program.dynamics.order:
            joint = joints[program.members[index]]
            place, self.dt = joint.program.design.arm, joint.program.design.dt
            assert place and joint.drive
            self.ports.append(_Port(joint, joint.drive, place.damping, *terms[index]))
        #: The seconds from a measurement to the middle of the time in which its command acts.
        self.lead = arm.delay + self.dt / 2
        #: The positions, the speeds and the accelerations.
        self.q, self.v, self.a = (np.zeros(len(arm)) for _ in range(3))
        #: M over each joint's scale: the commands for an acceleration of 1 of each joint.
        self.inertia: list[list[float]] = []
        self.renew_at = 0


def drive(arm: ArmState) -> None:
    """Set each joint's drive, and its loop's limits to the accelerations that are within reach."""
    q, v, a, dynamics, chosen, own = arm.q, arm.v, arm.a, arm.dynamics, [], []
    for index, (joint, _, damping, rotor, viscous, dry, offset, _) in enumerate(arm.ports):
        tracker, speed, wanted = joint.tracker, 0.0, joint.wanted
        if joint.mode:
            if joint.mode == Mode.RESTING:
                end_rest_if_disturbed(joint)
            wanted = joint.hold if joint.mode else wanted
            tracker = None if joint.mode in STOPPED else tracker
        if tracker is not None:
            speed, offset = tracker.motion / arm.dt, offset + dry * tracker.direction
        # This is the reading, or its prediction if that was lost or wrong.
        q[index] = joint.origin + joint.target + joint.aside + joint.used + arm.lead * speed
        v[index], a[index] = speed, (bend := wanted - damping * speed)
        own.append(rotor * bend + viscous * speed + offset)
        chosen.append(wanted)
    commands, is_free = dynamics.rnea(dynamics.model, dynamics.data, q, v, a).tolist(), True
    for index, (_, last, _, _, _, _, _, scale) in enumerate(arm.ports):
        command = commands[index] = (commands[index] + own[index]) / scale
        if not (last.low < command < last.high and abs(command - last.command) < last.slew):
            is_free = False
    if not (is_free or math.isfinite(sum(commands))):  # there has been no reading since the start
        return
    if joint.samples >= arm.renew_at or not is_free:
        _renew(arm)
    if arm.takes_over:
        _take_over(arm)
        drive(arm)
    elif is_free:
        _send(arm, chosen, commands)
    else:
        _send_limited(arm, chosen, commands)


def _renew(arm: ArmState) -> None:
    dynamics, order = arm.dynamics, arm.dynamics.order
    inertia = dynamics.inertia(arm.q[np.argsort(order)]) / dynamics.arm.scale[:, None]
    arm.inertia, arm.renew_at = (
        inertia[order][:, order].tolist(),
        arm.ports[0].joint.samples + _KEPT,
    )


def _take_over(arm: ArmState) -> None:
    """Count what the commands in force hold beyond the model's gravity as the loops' load."""
    dynamics, rest, arm.takes_over = arm.dynamics, 0 * arm.q, False
    weights = dynamics.rnea(dynamics.model, dynamics.data, arm.q, rest, rest).tolist()
    pairs = zip(arm.ports, weights, strict=True)
    beyond = [own.drive.command - (weight + own.offset) / own.scale for own, weight in pairs]
    loads = np.linalg.solve(arm.inertia, beyond).tolist()
    for (joint, *_), load in zip(arm.ports, loads, strict=True):
        joint.bias, joint.added = joint.bias + load, joint.added + load
        joint.wanted = joint.demand = joint.wanted + load
        joint.command = joint.guard.load = joint.guard.calm_command = load


def _send_limited(arm: ArmState, chosen: list[float], commands: list[float]) -> None:
    """Let a joint at a limit accelerate as it can, and the others as they are asked to."""
    drives, changes = [port.drive for port in arm.ports], [0.0] * len(chosen)
    lows = [min(max(own.low, own.command - own.slew), own.high) for own in drives]
    highs = [max(min(own.high, own.command + own.slew), own.low) for own in drives]
    for _ in range(_PASSES):  # projected Gauss-Seidel, which converges since M is positive definite
        is_settled = True
        for index, row in enumerate(arm.inertia):
            free = commands[index] - row[index] * changes[index]
            change = (min(max(free, lows[index]), highs[index]) - free) / row[index]
            if abs(step := change - changes[index]) > 1e-6 * abs(change):
                commands = [
                    u + own[index] * step for u, own in zip(commands, arm.inertia, strict=True)
                ]
                changes[index], is_settled = change, False
        if is_settled:
            break
    for index, (change, low, high) in enumerate(zip(changes, lows, highs, strict=True)):
        limit = high if change * arm.inertia[index][index] < 0 else low
        commands[index] = limit if change else min(max(commands[index], low), high)
    _send(arm, [wanted + change for wanted, change in zip(chosen, changes, strict=True)], commands)
    for port, change in zip(arm.ports, changes, strict=True):
        port.drive.is_cut = bool(change) and not port.joint.mode


def _send(arm: ArmState, accelerations: list[float], commands: list[float]) -> None:
    for index, port in enumerate(arm.ports):
        joint, own, command, inertia = port[0], port[1], commands[index], arm.inertia[index][index]
        own.command, own.reached, own.is_cut = command, (reached := accelerations[index]), False
        if joint.mode and joint.mode == Mode.REVERSED:  # gravity's torque would throw it
            own.command = min(max(0.0, own.low), own.high)
        low, high = (own.low, own.high) if inertia > 0 else (own.high, own.low)
        joint.low = reached + (low - command) / inertia
        joint.high = reached + (high - command) / inertia
