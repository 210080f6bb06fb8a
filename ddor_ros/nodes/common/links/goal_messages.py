"""What the regulator and the process that serves its action tell each other."""

from typing import NamedTuple

#: These give the action's process its end of the pipe, and the action's full name.
PIPE_VARIABLE, NAME_VARIABLE = "DDOR_PIPE", "DDOR_ACTION"

#: A joint's name, and its tolerances of position and velocity as the goal gives them.
StatedTolerance = tuple[str, float, float]


class GoalRequest(NamedTuple):
    """A goal, with its trajectory serialised and its time tolerance in seconds."""

    number: int
    trajectory: bytes
    path_tolerance: list[StatedTolerance]
    goal_tolerance: list[StatedTolerance]
    goal_time_tolerance: float


class CancelRequest(NamedTuple):
    """Asks for a goal's end."""

    number: int


class GoalFeedback(NamedTuple):
    """Each joint's wanted and actual position and velocity, `elapsed` seconds into a goal."""

    number: int
    joints: list[str]
    stamp: int
    elapsed: float
    wanted: list[tuple[float, float]]
    actual: list[tuple[float, float]]


class GoalResult(NamedTuple):
    """How a goal has ended."""

    number: int
    code: int
    reason: str
