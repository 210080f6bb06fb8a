"""The parameters of the nodes that run on a robot."""

from dataclasses import dataclass
from typing import Any

from ddor_ros.errors import ParameterError
from ddor_ros.parameters.declaration import Floats, Group, Names, parameter

INTERFACES = ("position", "velocity", "effort")


@dataclass(frozen=True)
class Wiring(Group):
    """What every node must agree on."""

    joints: Names = parameter(("joint",), "The joints, in the order of the command array.")
    interface: str = parameter(
        "position",
        "The field of joint_states and reference to regulate.",
        choices=INTERFACES,
    )
    command_interface: str = parameter(
        "",
        "What a command is. By default what the designs or the controller say; if neither does, it "
        "is treated as an effort.",
        choices=("", *INTERFACES),
    )
    angle_joints: Names = parameter(
        (),
        "For each joint, the one in joint_states whose position its ripple follows. By default "
        "its own.",
    )
    joint_states_topic: str = parameter("joint_states", "Where the measurements come from.")
    commands_topic: str = parameter("commands", "Where the commands go.")
    reference_topic: str = parameter(
        "reference", "Where the reference comes from. Empty for none, to hold the set point."
    )
    lockstep: bool = parameter(
        False,
        "Simulation only: time moves on when the plant gets a command, and nothing times out.",
    )

    def __post_init__(self) -> None:
        if not self.joints or len(set(self.joints)) != len(self.joints) or "" in self.joints:
            raise ParameterError(f"joints must name each joint once, not {list(self.joints)}.")
        if len(self.angle_joints) not in (0, len(self.joints)) or "" in self.angle_joints:
            raise ParameterError(f"angle_joints must name one for each of {list(self.joints)}.")

    @property
    def shafts(self) -> Names:
        """For each joint, the one whose position is its ripple's angle."""
        return self.angle_joints or self.joints

    @property
    def sensed(self) -> Names:
        """The joints, and behind them any others whose angle is needed."""
        return tuple(dict.fromkeys(self.joints + self.angle_joints))

    def per_joint(self, name: str, values: Floats, default: float) -> list[float]:
        """Return one value for each joint, from none, one for all, or one each."""
        if len(values) not in (0, 1, len(self.joints)):
            raise ParameterError(
                f"{name} has {len(values)} values for {len(self.joints)} joints. "
                "Give one for each joint, or one for all."
            )
        return list(values if len(values) > 1 else (values or (default,)) * len(self.joints))


@dataclass(frozen=True)
class Designs(Group):
    """Where the regulator and the identifier get their designs."""

    designs: Names = parameter(
        (),
        "One design file per joint, or one that covers several. A simulated linear plant with one "
        "joint needs none: the identifier then designs from the plant's record.",
        is_path=True,
    )


@dataclass(frozen=True)
class Description(Group):
    """The robot's URDF; see docs/arms.md."""

    urdf: str = parameter(
        "",
        "A file whose limits apply, unless limits.* narrow them. The experiment on a whole arm "
        "takes the latched robot_description without it, and that arm's design holds its own.",
        is_path=True,
    )


@dataclass(frozen=True)
class ArmOptions(Group):
    """What a URDF does not say of a whole arm."""

    prefix = "arm."
    payload: float = parameter(
        -1.0, "The most kilograms that it picks up. -1 is a third of its moving mass.", low=-1
    )
    gravity: Floats = parameter(
        (),
        "In the frame of the URDF's root; zeros if the driver compensates it. By default the "
        "experiment takes -z, and the design what the log shows.",
    )
    u_rate: float = parameter(
        0.0, "The most that a command may change in a second. 0 for any.", low=0
    )
    held_joints: Names = parameter((), "Other joints of the URDF that do not stand at zero.")
    held_positions: Floats = parameter((), "Where those stand.")

    def stated(self) -> dict[str, Any]:
        """Return what has been given, as arguments of `read_arm`."""
        if len(self.held_joints) != len(self.held_positions):
            raise ParameterError("arm.held_positions needs a value for each of arm.held_joints.")
        options = {
            "payload": None if self.payload == -1 else self.payload,
            "gravity": self.gravity or None,
            "held": dict(zip(self.held_joints, self.held_positions, strict=True)) or None,
        }
        return {name: value for name, value in options.items() if value is not None}


@dataclass(frozen=True)
class Regulation(Group):
    """The regulator's own choices."""

    autostart: bool = parameter(False, "Activate at start, and not only when told to.")
    set_point: Floats = parameter(
        (),
        "What to hold while there is no reference. By default the position at activation, "
        "or zero velocity or effort.",
        is_live=True,
    )
    approach_time: float = parameter(
        1.0,
        "The least seconds in which a set point, or a reference that starts elsewhere, is reached. "
        "The limits can make it longer. 0 makes it a step, as it is for a reference in lockstep.",
        low=0,
        high=600,
    )
    reference_timeout: float = parameter(
        0.5, "Seconds by which the newest reference may lag the measurement.", low=0.001
    )
    preview: float = parameter(
        1.0, "The most seconds of the reference's future to use, up to 1024 samples.", low=0
    )
    saturation_timeout: float = parameter(
        2.0,
        "Seconds for which the command may sit at its limits while the error exceeds the "
        "reference's swing. 0 for no limit.",
        low=0,
    )
    frozen_timeout: float = parameter(
        2.0,
        "Seconds for which a servo's reading may stay just the same while its command has moved. "
        "0 for no limit.",
        low=0,
    )
    speed_scaling_topic: str = parameter(
        "", "A Float64 in percent that slows a trajectory's clock. Empty for none."
    )
    state_rate: float = parameter(
        0.0, "Most messages per second on regulator/state. 0 for one per measurement.", low=0
    )


@dataclass(frozen=True)
class GoalDefaults(Group):
    """The tolerances of an action's goal that names none. 0 stands for no bound."""

    prefix = "tolerance."
    path: Floats = parameter((), "The largest error of each joint on the way.", low=0)
    goal: Floats = parameter((), "The largest error of each joint at the end.", low=0)
    stopped_velocity: float = parameter(0.01, "The highest speed at the end.", low=0)
    goal_time: float = parameter(
        0.0, "The seconds after the end in which to meet those two.", low=0
    )


#: The nodes that a run waits for, but can do without. One that is still starting takes a core
#: from the first commands.
OPTIONAL = ("recorder", "identifier")


@dataclass(frozen=True)
class Start(Group):
    """What must be there before the first command."""

    wait_for: Names = parameter(
        (),
        "Of watchdog, recorder and identifier, those that must be listening before the first "
        "command. By default the launch files name those that they start.",
    )

    def __post_init__(self) -> None:
        for name in set(self.wait_for) - {"watchdog", *OPTIONAL}:
            raise ParameterError(
                f"wait_for may name watchdog, recorder and identifier, but not {name!r}."
            )


@dataclass(frozen=True)
class Safety(Group):
    """What is sent when something is wrong, and when."""

    safe_command: Floats = parameter(
        (), "The constant part of the safe command. By default zero. A position command has none."
    )
    continuous: Names = parameter((), "The joints whose angle wraps around.")
    measurement_timeout: float = parameter(
        0.1,
        "Seconds without a usable measurement before the safe command. The regulator and the "
        "experiment allow at least 3.5 samples.",
        low=0.001,
    )
    ride_through: float = parameter(
        0.5,
        "After a gap in the measurements of fewer seconds, regulation or the experiment goes on by "
        "itself. A longer gap is a fault.",
        low=0,
        high=60,
    )


@dataclass(frozen=True)
class Hold(Group):
    """The PD hold, which is added to the safe command while there are measurements."""

    prefix = "hold."
    kp: Floats = parameter((), "Command per unit of position error. By default no hold.", low=0)
    kd: Floats = parameter((), "Command per unit of velocity.", low=0)


@dataclass(frozen=True)
class Limits(Group):
    """Bounds for each joint. An empty list stands for none."""

    prefix = "limits."
    command_min: Floats = parameter(
        (), "The lowest command, beyond the design's own limit.", is_live=True
    )
    command_max: Floats = parameter(
        (), "The highest command, beyond the design's own limit.", is_live=True
    )
    position_min: Floats = parameter((), "A lower position is a fault.", is_live=True)
    position_max: Floats = parameter((), "A higher position is a fault.", is_live=True)
    velocity: Floats = parameter(
        (),
        "A higher speed is a fault. Without a velocity, it is derived from the position.",
        low=0,
        is_live=True,
    )
    error: Floats = parameter((), "A larger regulation error is a fault.", low=0, is_live=True)
    correction: Floats = parameter(
        (0.1,), "The most that feedback may add to a position command.", low=1e-9, is_live=True
    )
    correction_step: Floats = parameter(
        (0.01,),
        "The most that a position command may move in one sample beyond what its reference "
        "moves, unless half of that move is more.",
        low=1e-9,
        is_live=True,
    )


@dataclass(frozen=True)
class WatchdogOptions(Group):
    """The watchdog's own choice."""

    command_timeout: float = parameter(
        0.1,
        "Seconds without a command before the watchdog steps in. The launch files allow at least "
        "3.5 samples of the designs.",
        low=0.001,
    )


_SHORTEST_EXPERIMENT = 0.1


@dataclass(frozen=True)
class Excitation(Group):
    """The experiment."""

    prefix = "experiment."
    bag: str = parameter("experiment_bag", "The bag to write. It must not exist.", is_path=True)
    band_hz: Floats = parameter(
        (),
        "The band that the regulator is to cover. Without it, the design is for every load.",
        low=0,
    )
    amplitude: Floats = parameter(
        (),
        "The excitation's peak for each joint; 0 skips a joint. Without it, each finds its own.",
        low=0,
    )
    box: Floats = parameter(
        (), "Move a whole arm by its URDF, each joint up to this far from where it starts.", low=0
    )
    speed: Floats = parameter(
        (), "The speed at which each joint turns while it is excited, for a ripple over its angle."
    )
    signal: str = parameter(
        "multisine",
        "The kind of excitation, if it has an amplitude.",
        choices=("multisine", "chirp", "binary"),
    )
    duration: float = parameter(
        0.0,
        "Seconds of excitation for each joint, or for a whole arm. 0 is 20, "
        "but a joint that finds its own amplitude finds this too.",
        low=0,
        high=3600,
    )
    ramp: float = parameter(1.0, "Seconds to fade in and out, and to rest between joints.", low=0)
    seed: int = parameter(0, "The seed of the random signals.", low=0, high=2**31 - 1)
    keep_holding: bool = parameter(
        True,
        "With a PD hold or a whole arm, go on holding after the experiment, until Ctrl-C or until "
        "another node commands the joints.",
    )

    def __post_init__(self) -> None:
        if not self.bag.strip():
            raise ParameterError("experiment.bag is empty. Name a new folder, or leave it out.")
        if 0 < self.duration < _SHORTEST_EXPERIMENT:
            raise ParameterError(
                f"experiment.duration must be at least {_SHORTEST_EXPERIMENT} s, or 0."
            )

    @property
    def seconds(self) -> float:
        """The duration of an experiment that does not find its own."""
        return self.duration or 20.0


@dataclass(frozen=True)
class Recording(Group):
    """The recorder."""

    bag: str = parameter("", "A bag to record the run in. It must not exist.", is_path=True)
    recorded_nodes: Names = parameter(
        (),
        "In lockstep, the nodes that the recorder must have heard from before the run begins. "
        "The launch files set this.",
    )
