"""From the designs of any joints to the program that the runtime runs."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import linalg

from ddor_ros.control.models.arm.dynamics import Dynamics
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.decoupler import Decoupler
from ddor_ros.control.models.design import Design, arms_of, groups_of
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.runtime.program import (
    ArmProgram,
    Feedback,
    JointProgram,
    MixerProgram,
    Program,
)
from ddor_ros.control.synthesis.guards import guard_of
from ddor_ros.control.synthesis.tracking import trackers_of
from ddor_ros.control.synthesis.youla import mildest_gain


def compile_program(designs: Sequence[Design]) -> Program:
    """Return the program of these joints, or raise ParameterError if a group is not whole."""
    mixers = [
        MixerProgram(tuple(group), mixer_matrix(coupling.decoupler))
        for group in groups_of(designs)
        if (coupling := designs[group[0]].coupling)
    ]
    arms = [
        ArmProgram(tuple(group), Dynamics(arm.model))
        for group in arms_of(designs)
        if (arm := designs[group[0]].arm)
    ]
    return Program(tuple(map(compile_joint, designs)), tuple(mixers), tuple(arms))


@lru_cache(maxsize=32)
def compile_joint(design: Design) -> JointProgram:
    """Return one joint's part. It is kept, since a running robot cannot wait for it again."""
    plan, coupling, fallback = design.plan, design.coupling, None
    if isinstance(plan, LearningPlan):
        fallback = Feedback.of(mildest_gain(design.model, plan, design.specification), design)
    unit = float(coupling.decoupler.units[coupling.index]) if coupling else 1.0
    first = Feedback.of(design.gain, design)
    trackers, limits = trackers_of(design), design.loop_limits
    steps = trackers_of(design, is_damped=True) if (guard := guard_of(design)).is_servo else None
    sent = *(design.u_limits or (-math.inf, math.inf)), (design.u_rate or math.inf) * design.dt
    return JointProgram(design, first, fallback, trackers, limits, unit, guard, steps, sent)


def mixer_matrix(decoupler: Decoupler) -> Array:
    """Return `MixerProgram.matrix`, whose x is [each loop's copy; x̂; the limits' copy]."""
    plant, m, n = decoupler.plant, len(decoupler), len(decoupler.plant.a)
    size, paths = (m + 2) * n, [decoupler.path(loop) for loop in range(m)]
    closed, output = plant.a + plant.b @ decoupler.feedback, np.tile(plant.c, m + 2)
    onward, observer = np.zeros((size, size + 3 * m)), slice(m * n, size - n)
    onward[:, :size] = linalg.block_diag(*(path.a for path in paths), closed, closed)
    onward[: m * n, size : size + m] = linalg.block_diag(*(path.b for path in paths))
    onward[observer, :size] -= decoupler.correction @ output
    onward[observer, size + m : size + 2 * m] = decoupler.correction
    onward[size - n :, -m:] = plant.b
    gains = *decoupler.steering, decoupler.feedback, decoupler.feedback
    command = np.hstack([*gains, decoupler.directions, np.zeros((m, 2 * m))])
    # The product is quicker by columns.
    return np.asfortranarray(np.vstack([onward, command, output @ onward, plant.c @ onward[-n:]]))
