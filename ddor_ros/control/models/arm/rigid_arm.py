"""An arm's rigid-body model, and one joint's place in it."""

from dataclasses import dataclass

from ddor_ros.control.models.arrays import Array

KINDS = ("revolute", "continuous", "prismatic")
#: In m/s², along the -z of the URDF's root unless the arm is mounted otherwise.
GRAVITY = 9.81


@dataclass(frozen=True, eq=False)
class Kinematics:
    """What is taken from a URDF as it is. Each array has a row for each driven joint.

    Attributes:
        names: The joints, in the order of the commands.
        kinds: Each one's, of `KINDS`.
        parents: The index of the driven joint that carries each, or -1 for the base.
        placements: Each joint's frame in its parent's, as a 4 by 4 matrix.
        axes: Unit vectors in those frames.
        ranges: The lowest and the highest position. Like the next two, they may be infinite.
        speeds: The highest speed.
        efforts: The largest torque or force.
        tip: The joint that carries a payload.
        tool: Where it does, in that joint's frame.
    """

    names: tuple[str, ...]
    kinds: tuple[str, ...]
    parents: tuple[int, ...]
    placements: Array
    axes: Array
    ranges: Array
    speeds: Array
    efforts: Array
    tip: int
    tool: Array

    def tree_order(self, parent: int = -1) -> list[int]:
        """Return the joints that `parent` carries, each followed at once by all that it carries."""
        children = (child for child, own in enumerate(self.parents) if own == parent)
        return [joint for child in children for joint in (child, *self.tree_order(child))]


@dataclass(frozen=True, eq=False)
class RigidArm:
    """scale·u = M(q)·a + h(q, v) + rotor·a + viscous·v + dry·sign(v) + offset, in SI units.

    Attributes:
        kinematics: The joints.
        links: For what each joint moves: m, m·c, and Ixx, Ixy, Iyy, Ixz, Iyz, Izz at its frame.
        gravity: In the base's frame. It is zero if the driver compensates it.
        rotor: Each joint's inertia beyond that of the links.
        viscous: Its friction at a speed of 1.
        dry: Its friction at any speed beyond `creep`.
        creep: Up to this speed, that friction grows in proportion.
        offset: Its constant torque, as from a cable or a current sensor.
        scale: Its torque for a command of 1.
        delay: The seconds by which a command acts late, beyond being held for a sample.
        payload: The kilograms at the tool that the margins and the safe command allow for.
        validation_fit: Each joint's score on samples that were not fitted, where 100 is exact.
        covered_positions: The lowest and the highest of each joint in the log.
        covered_speeds: Likewise. These three are empty for a model that is the URDF's alone.
    """

    kinematics: Kinematics
    links: Array
    gravity: Array
    rotor: Array
    viscous: Array
    dry: Array
    creep: Array
    offset: Array
    scale: Array
    delay: float
    payload: float
    validation_fit: Array
    covered_positions: Array
    covered_speeds: Array

    def __len__(self) -> int:
        return len(self.links)

    @property
    def joints(self) -> tuple[str, ...]:
        """The joints' names."""
        return self.kinematics.names


@dataclass(frozen=True, eq=False)
class ArmJoint:
    """One joint's place in an arm.

    Attributes:
        model: The arm's, which is the same object for all its joints.
        index: This joint's.
        u_limits: The lowest and the highest command of the joint itself.
        u_rate: Its greatest change per second.
        damping: The rate in 1/s at which its loop's model loses speed. The loop's command is the
            acceleration plus that times the speed.
    """

    model: RigidArm
    index: int
    u_limits: tuple[float, float] | None = None
    u_rate: float | None = None
    damping: float = 0.0
