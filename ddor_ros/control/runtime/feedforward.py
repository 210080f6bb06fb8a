"""From a reference to the command that makes the model follow it, against its friction too."""

import math

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.nonlinear.friction import Friction, polarity
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.tracker import HORIZON, TrackerLadder
from ddor_ros.control.runtime.jumps import Approach, JumpFinder

#: Share of the command's room, and of its slew, that a reference's noise may take as an RMS.
_NOISE_SHARE = 0.03, 0.15
#: The mean square of the third differences of white noise with a variance of 1.
_WHITE = 20.0
#: A stiffer tracker takes over once it would get this share of its allowance for noise, and while
#: that moves the command by less than this share of its room.
_CALMER, _SMOOTHLY = 0.5, 0.02
#: The command turns round over this share of the motion that friction causes in one sample.
_SHARP = 0.2
#: It takes a motion of this many standard deviations of the reference's noise to get all of it.
_SIGMAS = 5.0
#: A speed at the start counts as a motion from this many times what friction causes in one sample.
_RUNNING = 10.0


class Feedforward:
    """Follows the reference's continuous part as stiffly as its noise allows, and its jumps as fast
    as the limits allow. It changes no margin, since it never sees the plant.

    Args:
        design: One that learns.
        ladder: Its trackers.
        origin: The output at the start, where the command in force holds the plant.
        headroom: How far that command lies from its two limits.
        slew: How far it may move in one sample, if that is less than the design allows.
        is_held: Whether there is such a command, and it has been overcoming any friction.
        steps: Other trackers for the jumps.

    Attributes:
        motion: With friction, how far the model moves in the sample in which the command acts.
        direction: The share of the friction that this takes, with its sign.
    """

    def __init__(
        self,
        design: Design,
        ladder: TrackerLadder,
        origin: float,
        headroom: tuple[float, float],
        slew: float = math.inf,
        is_held: bool = False,
        steps: TrackerLadder | None = None,
    ) -> None:
        assert isinstance(design.plan, LearningPlan)
        room = sum(headroom) / 2 if math.isfinite(sum(headroom)) else design.plan.unlimited_room
        slew = min(slew, design.specification.slew(design.dt))
        self._ladder, self._origin, self._room = ladder, origin, room
        allowed = np.multiply(_NOISE_SHARE, [room, slew])
        sizes = np.array([(allowed / tracker.noise).min() for tracker in ladder.trackers])
        self._roughest = [*(_WHITE * sizes[:-1] ** 2).tolist(), math.inf]
        self._largest = (sizes / _NOISE_SHARE[0]).tolist()
        self._finder, self._approach = JumpFinder(), Approach(steps or ladder, room, slew)
        self._leads: dict[float, float] = {}
        friction, self._dry = design.friction, dry_command(design)
        self._friction = friction and FrictionFeedforward.of(
            design, friction, ladder, origin, is_held
        )
        self.motion = self.direction = 0.0
        self._ahead = self._friction.ahead if self._friction else ladder.output
        self._state, self._count = np.zeros(len(ladder.rest) + 2), 0
        self._use(0)

    def _use(self, level: int) -> None:
        """Go on with this tracker. Most samples then take only two products."""
        ladder, tracker, self._level = self._ladder, self._ladder.trackers[level], level
        # [x; unused; the references' part of the change] -> [x⁺; the output once that acts; 0].
        closed = ladder.transition + np.outer(ladder.input, tracker.feedback)
        onward = np.column_stack([closed, 0 * ladder.input, ladder.input])
        self._matrix = np.vstack([onward, self._ahead @ onward, 0 * onward[0]])
        self._weights, self._lag = tracker.weights(max(self._count, 1)), tracker.lag
        #: The roughness within which no other tracker is to be considered.
        self._calmest = _CALMER**2 * self._roughest[level - 1] if level else -1.0

    @property
    def is_jumping(self) -> bool:
        """Whether the model is on its way to a jump."""
        return self._approach.start > 0 and self._approach.is_under_way

    def step(
        self, references: Array, headroom: tuple[float, float], is_continuous: bool = False
    ) -> tuple[float, float]:
        """Return the command to add, and the output that the feedback is to hold the plant to.

        That is the reference, but for a jump, which is replaced by the model's path to it.

        Args:
            references: This sample's reference and any coming ones, all finite.
            headroom: How far the last command lay from its two limits.
            is_continuous: Whether the references are known to have no jump.
        """
        finder, approach, state = self._finder, self._approach, self._state
        rest = finder.split(
            references[:HORIZON] - self._origin,
            math.inf if is_continuous else self._largest[self._level],
        )
        if len(rest) != self._count:
            self._count = len(rest)
            self._weights = self._ladder.trackers[self._level].weights(self._count)
        if not self._calmest <= finder.roughness <= self._roughest[self._level]:
            self._choose(state[:-2], rest)
        state[-1] = self._weights.dot(rest)
        state = self._state = self._matrix.dot(state)
        goal, ahead = (
            finder.total + self._early() if finder.pending else finder.total,
            state.item(-2),
        )
        if goal != approach.goal or approach.start:
            command, output = approach.step(goal, headroom)
            ahead += float(self._ahead.dot(approach.state))
        else:
            command, output = approach.held * goal, goal
        if self._friction:
            self.motion, self.direction = self._friction.step(
                ahead + goal, finder.roughness, self._lag
            )
            command += self._dry * self.direction
        return state.item(-3) + command, self._origin + finder.now + output

    def _choose(self, state: Array, rest: Array) -> None:
        roughness, trackers, level = self._finder.roughness, self._ladder.trackers, self._level
        while roughness > self._roughest[level]:
            level += 1
        if level and roughness < _CALMER**2 * self._roughest[level - 1]:
            stiffer, own = (
                tracker.change(state, rest) for tracker in trackers[level - 1 : level + 1]
            )
            level -= abs(stiffer - own) < _SMOOTHLY * self._room
        if level != self._level:
            self._use(level)

    def _early(self) -> float:
        """Return the sum of the coming jumps whose moves must begin, to be half done on time."""
        pending, leads = self._finder.pending, self._leads
        self._leads = {size: leads.get(size) or self._approach.lead(size) for _, size in pending}
        return sum(size for ahead, size in pending if ahead <= self._leads[size])


def dry_command(design: Design) -> float:
    """Return what overcomes friction. On an arm that is a torque, and not the loop's."""
    if design.arm or (friction := design.friction) is None:
        return 0.0
    return friction.size * polarity(design.model, design.report.delay)


class FrictionFeedforward:
    """Takes the direction from the model's path, so it cannot make the plant hunt.

    Args:
        friction: The design's.
        ladder: The model whose state `step` is given.
        delay: Its delay in samples.
        origin: The output at the start.
        is_held: Whether the command at the start is one that has been keeping the plant there.
        creep: The motion over which the friction is known to turn round, if it is.

    Attributes:
        ahead: Weights on that state which give the output once this sample's command has acted.
        sharp: The least motion that takes all of the friction.
    """

    def __init__(
        self,
        friction: Friction,
        ladder: TrackerLadder,
        delay: int,
        origin: float,
        is_held: bool,
        creep: float = 0.0,
    ) -> None:
        self._delay, self._origin = delay, origin
        self._is_speed, self._last = friction.output == "speed", 0.0
        self.ahead: Array = ladder.output @ np.linalg.matrix_power(ladder.transition, delay)
        self.sharp = (
            creep or _SHARP * friction.size * abs(float(self.ahead @ ladder.input)) + 1e-300
        )
        running = float(np.clip(origin * _SHARP / (_RUNNING * self.sharp), -1, 1))
        self._first = running * self._is_speed * is_held

    @classmethod
    def of(
        cls, design: Design, friction: Friction, ladder: TrackerLadder, origin: float, is_held: bool
    ) -> "FrictionFeedforward":
        """Return that of a design."""
        creep = design.arm.model.creep.item(design.arm.index) * design.dt if design.arm else 0.0
        return cls(friction, ladder, design.report.delay, origin, is_held, creep)

    def step(self, output: float, roughness: float, lag: float) -> tuple[float, float]:
        """Return the motion, and the share of the friction to add.

        Args:
            output: What `ahead` gives, counted from the origin.
            roughness: `JumpFinder.roughness`, which shows the reference's noise.
            lag: The samples by which the model follows the reference, which smooth that noise.
        """
        pace = 2 / (lag - self._delay) if lag > self._delay + 2 else 1.0
        if self._is_speed:
            motion, variance = self._origin + (output + self._last) / 2, roughness * pace
        else:
            motion, variance = output - self._last, roughness * pace * pace * pace
        self._last, least = output, _SIGMAS * math.sqrt(variance / _WHITE)
        least = least if least > self.sharp else self.sharp
        share = 1.0 if motion > least else -1.0 if motion < -least else motion / least
        return motion, share - self._first
