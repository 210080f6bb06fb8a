"""The gains with which the model follows a reference, and so gives the feedforward."""

from dataclasses import dataclass

from ddor_ros.control.models.arrays import Array

#: The most coming samples that are used: two seconds at 500 Hz, longer than a tracker's lag.
HORIZON = 1024


@dataclass(frozen=True, eq=False)
class Tracker:
    """With x = [the model's state; the last command], u changes by K·x + Σ f_j·y_r[k + j].

    Attributes:
        feedback: K.
        preview: f, for this sample's reference and the coming ones.
        tails: The sum of f from each sample on. The last known reference is taken to stay.
        noise: The RMS of the command, and of its change, for a white reference of RMS 1.
        changes: Rows that give the command's coming changes from x, while the reference is zero.
        commands: Rows that give the coming commands likewise.
        lag: The samples by which the output trails a slow reference without preview.
    """

    feedback: Array
    preview: Array
    tails: Array
    noise: tuple[float, float]
    changes: Array
    commands: Array
    lag: float

    def change(self, state: Array, references: Array) -> float:
        """Return the command's change."""
        last = len(references) - 1
        ahead = self.preview[:last] @ references[:last] if last else 0.0
        return float(self.feedback @ state + ahead + self.tails.item(last) * references.item(last))


@dataclass(frozen=True, eq=False)
class TrackerLadder:
    """x⁺ = Ax + B·(the command's change) and y = Cx, with trackers from stiff to soft.

    Attributes:
        transition: A.
        input: B.
        output: C.
        rest: The x in which every tracker ends for a reference of 1.
        trackers: The trackers.
    """

    transition: Array
    input: Array
    output: Array
    rest: Array
    trackers: list[Tracker]
