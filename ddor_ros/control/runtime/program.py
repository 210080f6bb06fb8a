"""A design as the arrays that a step multiplies. Nothing in here changes while it runs."""

from dataclasses import dataclass

import numpy as np

from ddor_ros.control.models.arm.dynamics import Dynamics
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.tracker import TrackerLadder

#: The Gramian sums 2¹⁰ samples, which is as long as a lost one could matter to a prediction.
_DOUBLINGS = 10


@dataclass(frozen=True, eq=False)
class Feedback:
    """One gain, with z = [η; ξ; ζ_e; ζ_u] and the command u = row·z + D·e.

    Attributes:
        gain: What it was compiled from.
        matrix: [z; e; u; 0; 0] -> [z⁺; row·z⁺; the next e's forecast; r; `Design.watched`·ζ].
        row: The weights on z in the command.
        recovering: The two matrices that advance the windup of [ζ_e; ζ_u], under this gain and
            under the recovery gain. Empty without a recovery gain.
        relief: The weights on that windup which hand it from the first to the second.
        gramian: W, such that an error δz adds δzᵀWδz to the squares of all coming innovations.
        scale: The plant's gain over the model's. The command is divided by it, and the filters get
            it multiplied. The log's two signals are still the model's.
    """

    gain: Gain
    matrix: Array
    row: Array
    recovering: tuple[Array, ...]
    relief: Array
    gramian: Array
    scale: float = 1.0

    @classmethod
    def of(cls, gain: Gain, design: Design, scale: float = 1.0) -> "Feedback":
        """Arrange a gain that has been checked against the design's model."""
        model, size, states = design.model, len(gain.feedback), 2 * design.model.order
        advance, expected = np.column_stack(gain.controller(model)), gain.expected(model)
        advance[:, -1] *= scale
        row = (gain.feedback - gain.direct * expected) / scale
        matrix = np.zeros((size + 4, size + 4), order="F")
        matrix[: size + 2, : size + 2] = np.vstack([advance, [row, gain.forecast] @ advance])
        matrix[size + 2, : size + 1] = np.append(-expected, 1.0)
        matrix[size + 3, size - states : size] = 0.0 if design.watched is None else design.watched
        matrix[size + 2] += (1 - 1 / scale) * matrix[size + 3]
        matrix[size + 3] /= scale
        both = [gain.feedback[-states:], gain.recovery] if len(gain.recovery) else []
        # Behind a decoupler, the mixer deals with the windup.
        relief = both[1] - both[0] if both and not design.coupling else np.zeros(states)
        gramian, power = np.outer(gain.forecast, gain.forecast), advance[:, :size]
        for _ in range(_DOUBLINGS if gain.youla else 0):
            gramian, power = gramian + power.T @ gramian @ power, power @ power
            power[np.abs(power) < 1e-100] = 0.0  # subnormal numbers are slow
        recovering = tuple(map(model.under_feedback, both))
        return cls(gain, matrix, row, recovering, relief, gramian, scale)


@dataclass(frozen=True, eq=False)
class Dip:
    """A change of the command, and how to read the answer.

    Attributes:
        shape: Its course, from 0 to 1.
        detrend: Takes the trend out of the outputs.
        answers: What that leaves of the model's outputs, with a column for each command.
    """

    shape: Array
    detrend: Array
    answers: Array


@dataclass(frozen=True, eq=False)
class Probe:
    """The test for a joint that is blocked or reversed.

    Attributes:
        dip: Lowers the push for a moment.
        release: Ends the push, to confirm a reversed sign. It begins with the dip's last samples.
        size: The dip's depth.
        travel: How far that moves a free joint.
        noise: The standard deviation of a reading.
        still: The motion under which the output stands.
        push: What a blocked joint gets beyond the command that holds it.
        least_push: The part of that which friction takes.
        crest: The samples for which the crest of a tone in the band can pass for standing.
    """

    dip: Dip
    release: Dip
    size: float
    travel: float
    noise: float
    still: float
    push: float
    least_push: float
    crest: int


@dataclass(frozen=True, eq=False)
class GuardProgram:
    """What the guards know of a joint, in the units of its own command and output.

    Attributes:
        deadband: The error that is left alone at rest.
        resolution: The error that noise and the deadband account for.
        reaction: The samples in which the loop has answered anything.
        excitation: The RMS of the record's command.
        holding: The command that holds an output of 1, which is 0 on an integrator.
        coasts: Whether a steady command keeps the output moving, as a torque does a position.
        sticks: Whether dry friction then brings it to a stop.
        is_servo: Whether the command is a set point for the output.
        reach: How far a load of 1 can move the output in a sample, after none, one or more lost
            ones. After as many as it has values, every reading is believed.
        largest_load: The largest that is expected.
        probe: The test for a blocked or a reversed joint, or None.
    """

    deadband: float
    resolution: float
    reaction: int
    excitation: float
    holding: float
    coasts: bool
    sticks: bool
    is_servo: bool
    reach: tuple[float, ...]
    largest_load: float
    probe: Probe | None


@dataclass(frozen=True, eq=False)
class JointProgram:
    """One joint's part.

    Attributes:
        design: What it was compiled from.
        first: The feedback to start with.
        fallback: The mildest one, for a loop that swings up. None unless the design learns.
        trackers: The feedforward, or None if references are left to the feedback.
        limits: The joint's lowest and highest command, and the most change in a sample.
        unit: The most that a demand of 1 moves this joint's command. It is 1 without a decoupler.
        guard: The sizes by which the guards judge the joint.
        steps: The trackers for a servo's jumps, or None if `trackers` makes those too.
        sent_limits: The same as `limits`, but on an arm for the command and not the acceleration.
    """

    design: Design
    first: Feedback
    fallback: Feedback | None
    trackers: TrackerLadder | None
    limits: tuple[float, float, float]
    unit: float
    guard: GuardProgram
    steps: TrackerLadder | None
    sent_limits: tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class MixerProgram:
    """A decoupler. What a limit cuts off a command drives one more copy of the model, under the
    mild feedback. The loops never see that copy's output, the windup, so they cannot wind up.

    Attributes:
        members: The indices of its joints.
        matrix: [x; demands; outputs; cuts] -> [x⁺; commands; the next outputs; their windup].
    """

    members: tuple[int, ...]
    matrix: Array


@dataclass(frozen=True, eq=False)
class ArmProgram:
    """An arm's model, and the indices of its joints in that model's order."""

    members: tuple[int, ...]
    dynamics: Dynamics


@dataclass(frozen=True, eq=False)
class Program:
    """Any design: a part for each joint, a mixer for each group of coupled ones, and any arms."""

    joints: tuple[JointProgram, ...]
    mixers: tuple[MixerProgram, ...]
    arms: tuple[ArmProgram, ...] = ()
