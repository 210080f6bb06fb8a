"""How many measurements were lost, and how many commands came late."""

#: The seconds over which the shares are averaged.
_MEMORY = 2.0
#: The shares of late commands and of missed cycles from which they are worth a word.
_LATE, _LOST = 0.02, 0.05


class Timeliness:
    """Counts, and names the cause when a loop suffers from a busy computer.

    Attributes:
        lost: The measurements that never came.
        late: Those that a newer one had overtaken before they were answered.
        gaps: The pauses in regulation.
    """

    def __init__(self, dt: float) -> None:
        self.lost = self.late = self.gaps = 0
        self._pace = min(dt / _MEMORY, 0.02)
        self._lost_share = self._late_share = 0.0

    def add(self, lost: int, is_late: bool) -> None:
        """Take a measurement, and the number that were lost before it."""
        self.lost += lost
        self.late += is_late
        kept = (1 - self._pace) ** lost
        self._lost_share = (1 - (1 - self._lost_share) * kept) * (1 - self._pace)
        self._late_share += self._pace * (is_late - self._late_share)

    @property
    def trouble(self) -> str:
        """What has lately been amiss, or ""."""
        shares = (
            (self._late_share, _LATE, "commands come late"),
            (self._lost_share, _LOST, "cycles are missed"),
        )
        return " and ".join(
            f"{share:.0%} of the {words}" for share, least, words in shares if share > least
        )

    def blame(self, joint: str, symptom: str) -> str:
        """Return the fault for a loop that does not settle."""
        if self.trouble:
            return f"The loop of {joint} cannot keep up, since {self.trouble}: {symptom}."
        return f"The loop of {joint} is diverging: {symptom}."
