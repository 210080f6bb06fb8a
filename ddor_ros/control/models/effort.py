"""What the identifier's work has cost."""

from dataclasses import dataclass


@dataclass
class Effort:
    """Processor time as reckoned from the work done. Unlike a clock, it keeps runs repeatable.

    Attributes:
        seconds: The time that the work so far takes on a desktop's core.
    """

    seconds: float = 0.0
