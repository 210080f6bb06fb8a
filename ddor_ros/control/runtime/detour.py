"""Takes an error out of the feedback's sight, and removes it along a smooth path."""

import math

import numpy as np

from ddor_ros.control.models.tracker import HORIZON, approach_seconds, minimum_jerk
from ddor_ros.control.runtime.state import Detour, JointState

#: The seconds that a detour takes at least, as the nodes' approach does by default.
LEISURELY = 1.0
#: The share of the command's headroom that is offered to it, at leisure and if it is to be quick.
#: The move takes half of that.
_OFFERED = 0.5, 1.5
#: The model follows the path within this many of its tracker's lags after the end, and then this
#: many samples more.
_LAGS, _TAIL = 8, 32


def start_detour(joint: JointState, error: float, speed: float = math.inf) -> None:
    """Hide this much more of the error, and remove all that is hidden at up to `speed` a sample.

    Where the reference is not known, a jump in the error is most often a new set point. That takes
    only a period of the band's upper edge.
    """
    design, ladder = joint.program.design, joint.program.trackers
    assert ladder is not None
    if joint.detour:  # its command so far holds the joint where that has got to
        joint.bias += joint.weight * ladder.rest.item(-1) * (joint.aside - joint.detour.size)
    joint.shift, joint.aside = joint.shift + error, joint.aside + error
    low, high = design.specification.band_hz
    is_quick = joint.is_hurried or (joint.tracker is None and speed == math.inf)
    shortest = 1 / high if is_quick else min(1 / low, LEISURELY)
    room = _OFFERED[is_quick] * max(
        min(joint.headroom), joint.program.guard.excitation / joint.program.unit
    )
    seconds = approach_seconds(design.model, joint.aside, shortest, speed / design.dt, room)
    path = -joint.aside * minimum_jerk(math.ceil(seconds / design.dt) + 1)
    end = len(path) + round(_LAGS * abs(ladder.trackers[0].lag)) + _TAIL
    joint.detour = Detour(joint.aside, path, end, np.zeros(len(ladder.rest)))


def follow_detour(joint: JointState) -> float:
    """Return the command that takes the model along, and set the error that is still hidden."""
    detour, ladder = joint.detour, joint.program.trackers
    assert detour is not None and ladder is not None
    if detour.age >= detour.end:
        joint.bias -= joint.weight * ladder.rest.item(-1) * detour.size
        joint.detour, joint.aside = None, 0.0
        return 0.0
    coming = detour.path[min(detour.age, len(detour.path) - 1) :][:HORIZON]
    change = ladder.trackers[0].change(detour.state, coming)
    joint.aside = detour.size + float(ladder.output.dot(detour.state))
    detour.state, detour.age = (
        ladder.transition @ detour.state + ladder.input * change,
        detour.age + 1,
    )
    return float(detour.state[-1])
