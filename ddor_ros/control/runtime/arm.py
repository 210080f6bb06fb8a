"""The stage that turns the accelerations which an arm's loops ask for into its commands.

The speeds are the planned ones, so no noise is differentiated and friction cannot make it hunt.
"""

import math
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.runtime.guards.rest import end_rest_if_disturbed
from ddor_ros.control.runtime.guards.state import STOPPED, Mode
from ddor_ros.control.runtime.program import ArmProgram
from ddor_ros.control.runtime.state import JointState

#: The samples for which the inertia that gives the loops' room is kept. A limit renews it at once.
_KEPT = 32
#: The most passes over the joints at their limits. The commands are clipped afterwards in any case.
_PASSES = 16


class ArmState:
    """An arm's model on its joints, which are kept in the order of its tree.

    Attributes:
        takes_over: Whether the joints' commands have been holding the arm, so that the loops are
            yet to start from what those mean.
    """

    def __init__(self, program: ArmProgram, joints: Sequence[JointState], takes_over: bool) -> None:
        self.dynamics, self.takes_over = program.dynamics, takes_over
        arm, order = program.dynamics.arm, program.dynamics.order
        self.joints = [joints[program.members[index]] for index in order]
        self.dampings = [own.damping for j in self.joints if (own := j.program.design.arm)]
        #: Each joint's rotor, viscous friction, dry friction, offset and scale.
        self.terms = np.transpose([arm.rotor, arm.viscous, arm.dry, arm.offset, arm.scale])[
            order
        ].tolist()
        self.dt = self.joints[0].program.design.dt
        #: The seconds from a measurement to the middle of the time in which its command acts.
        self.lead = arm.delay + self.dt / 2
        #: The positions, the speeds and the accelerations.
        self.q, self.v, self.a = np.zeros((3, len(order)))
        #: M over each joint's scale: the commands for an acceleration of 1 of each joint.
        self.inertia: list[list[float]] = []
        self.renew_at = 0


def drive(arm: ArmState) -> None:
    """Set each joint's drive, and its loop's limits to the accelerations that are within reach."""
    q, v, a, chosen, others = arm.q, arm.v, arm.a, [], []
    for index, joint in enumerate(arm.joints):
        tracker, speed, way, wanted = joint.tracker, 0.0, 0.0, joint.wanted
        if joint.mode == Mode.RESTING:
            end_rest_if_disturbed(joint)
        if joint.mode:
            wanted = joint.hold
        if tracker is not None and joint.mode not in STOPPED:
            speed, way = tracker.motion / arm.dt, tracker.direction
        # This is the reading, or its prediction if that was lost or wrong.
        q[index] = joint.origin + joint.target + joint.aside + joint.used + arm.lead * speed
        v[index], a[index] = speed, (bend := wanted - arm.dampings[index] * speed)
        rotor, viscous, dry, offset, _ = arm.terms[index]
        others.append(rotor * bend + viscous * speed + dry * way + offset)
        chosen.append(wanted)
    dynamics = arm.dynamics
    of_links = dynamics.rnea(dynamics.model, dynamics.data, q, v, a).tolist()
    commands = [(x + y) / terms[4] for x, y, terms in zip(of_links, others, arm.terms, strict=True)]
    if not math.isfinite(sum(commands)):  # there has been no reading since the start
        return
    if arm.joints[0].samples >= arm.renew_at:
        _renew(arm)
    if arm.takes_over:
        _take_over(arm)
        return drive(arm)
    for joint, command in zip(arm.joints, commands, strict=True):
        own = joint.drive
        assert own is not None
        if not (own.low < command < own.high and abs(command - own.command) < own.slew):
            return _drive_limited(arm, chosen, commands)
    _send(arm, chosen, commands)


def _renew(arm: ArmState) -> None:
    dynamics, order = arm.dynamics, arm.dynamics.order
    inertia = dynamics.inertia(arm.q[np.argsort(order)]) / dynamics.arm.scale[:, None]
    arm.inertia, arm.renew_at = inertia[order][:, order].tolist(), arm.joints[0].samples + _KEPT


def _take_over(arm: ArmState) -> None:
    """Count what the commands in force hold beyond the model's gravity as the loops' load."""
    dynamics, rest, arm.takes_over = arm.dynamics, 0 * arm.q, False
    weights = dynamics.rnea(dynamics.model, dynamics.data, arm.q, rest, rest).tolist()
    beyond = [
        joint.sent - (weight + terms[3]) / terms[4]
        for joint, weight, terms in zip(arm.joints, weights, arm.terms, strict=True)
    ]
    for joint, load in zip(arm.joints, np.linalg.solve(arm.inertia, beyond).tolist(), strict=True):
        joint.bias, joint.added = joint.bias + load, joint.added + load
        joint.wanted = joint.demand = joint.wanted + load
        joint.command = joint.guard.load = joint.guard.calm_command = load


def _drive_limited(arm: ArmState, chosen: list[float], commands: list[float]) -> None:
    """Let a joint at a limit accelerate as it can, and the others as they are asked to."""
    _renew(arm)
    drives = [joint.drive for joint in arm.joints if joint.drive]
    lows = [min(max(own.low, own.command - own.slew), own.high) for own in drives]
    highs = [max(min(own.high, own.command + own.slew), own.low) for own in drives]
    changes = [0.0] * len(drives)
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
    for index, change in enumerate(changes):
        low, high = lows[index], highs[index]
        is_high = change * arm.inertia[index][index] < 0
        commands[index] = (
            (high if is_high else low) if change else min(max(commands[index], low), high)
        )
    _send(arm, [wanted + change for wanted, change in zip(chosen, changes, strict=True)], commands)
    for joint, own, change in zip(arm.joints, drives, changes, strict=True):
        own.is_cut = bool(change) and not joint.mode


def _send(arm: ArmState, accelerations: list[float], commands: list[float]) -> None:
    for index, joint in enumerate(arm.joints):
        own, command, inertia = joint.drive, commands[index], arm.inertia[index][index]
        assert own is not None
        # Gravity would throw a joint that is wired backwards.
        own.command = min(max(0.0, own.low), own.high) if joint.mode == Mode.REVERSED else command
        low, high = (own.low, own.high) if inertia > 0 else (own.high, own.low)
        own.reached, own.is_cut = (reached := accelerations[index]), False
        joint.low = reached + (low - command) / inertia
        joint.high = reached + (high - command) / inertia
