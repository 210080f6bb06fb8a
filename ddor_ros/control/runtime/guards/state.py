"""All that a joint's guards keep from one sample to the next."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from ddor_ros.control.runtime.program import Feedback


class Mode(IntEnum):
    """Who sets the command. In every mode but the first, a guard holds it."""

    REGULATING = 0
    RESTING = 1
    PROBING = 2
    BLOCKED = 3
    REVERSED = 4
    CATCHING_UP = 5
    WAITING = 6  # for the probe of another joint of its group


#: The modes in which a joint does not follow its target, for however long.
STOPPED = Mode.BLOCKED, Mode.REVERSED


class Mark(NamedTuple):
    """A sample that later ones are compared with. The output counts from the start."""

    sample: int = 0
    output: float = math.nan
    command: float = 0.0
    target: float = math.nan
    feedforward: float = 0.0


@dataclass(slots=True, eq=False)
class GuardState:
    """One joint's. The guards are functions on it, and `watch.py` calls them in their order."""

    #: The command that holds the joint at its origin, as an average over the calm samples.
    load: float
    #: The command at the start, which is what a reversed joint is left with.
    first_command: float
    #: The readings that have been taken for wrong, and the misses of the last ones in a row.
    wrong_readings: int = 0
    rejected: list[float] = field(default_factory=list)
    #: The sample of the last reading that was used, if one has been lost since.
    lost_after: int | None = None
    #: The gain for a sudden load, the one to go back to while that is in force, and when.
    standby: Feedback | None = None
    relieved: Feedback | None = None
    alert_until: int = 0
    #: Where the mode began.
    entered: Mark = field(default_factory=Mark)
    #: Since when the error has been within the deadband, the commands since then, and the number
    #: of rests in a row that a load has ended.
    settled: Mark | None = None
    commands: list[float] = field(default_factory=list)
    broken_rests: int = 0
    #: Since when the target has stood without a rest, and whether the rest began in motion.
    restless: Mark = field(default_factory=Mark)
    is_coasting: bool = False
    #: Since when the output has stood, and since when the command has pushed on one side.
    standing: Mark = field(default_factory=Mark)
    pushing: Mark | None = None
    #: The last sample at which neither the target nor the command asked a standing joint to move.
    relaxed: int = 0
    #: The largest error of the last seconds, before this push.
    worst: float = 0.0
    #: The residual and the command's part in the error, at the last calm sample.
    calm: tuple[float, float] = (0.0, 0.0)
    #: That sample's command, and the furthest from the load that one has lately been, if any.
    calm_command: float = 0.0
    calm_push: float | None = None
    #: The probe's samples so far, its size, and the number of probes that have found nothing.
    probed: list[Mark] = field(default_factory=list)
    dip: float = 0.0
    is_releasing: bool = False
    #: Whether the command was at a limit when the probe began.
    was_limited: bool = False
    cleared: int = 0
    #: Whether the output has stood or run away in the last probe of this push, or None before it.
    probed_standing: bool | None = None
    #: The command against an obstacle, and whether that is a soft one.
    gentle: float = 0.0
    is_soft: bool = False
    #: The last error, and while blocked its fastest change in a sample, which is the reference's.
    last_error: float = 0.0
    top_speed: float = 0.0
    #: Where a servo's planned move began, or None, and how far it was to go.
    departed: Mark | None = None
    jump: float = 0.0
    #: What a user should know, or "".
    notice: str = ""

    def __post_init__(self) -> None:
        self.calm_command = self.load
