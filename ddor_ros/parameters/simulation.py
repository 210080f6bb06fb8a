"""The parameters of a simulation."""

from dataclasses import dataclass

from ddor_ros.parameters.declaration import Floats, Group, Names, parameter


@dataclass(frozen=True)
class LaunchOptions(Group):
    """How the launch files and `ddor run` arrange the nodes."""

    namespace: str = parameter(
        "", "The nodes' namespace. By default /ddor_sim with a simulated plant, otherwise /."
    )
    localhost_only: bool = parameter(True, "Keep a run with a simulated plant on this machine.")
    shared_memory: bool = parameter(
        False,
        "Let Fast DDS use shared memory. By default the nodes keep to UDP, which cannot stall.",
    )
    followers: Names = parameter(
        (),
        "Namespaces that each run a plant and a regulator. The first follows the exosystem, and "
        "each of the others the output of the one before.",
    )


@dataclass(frozen=True)
class Pacing(Group):
    """When a simulated plant steps."""

    duration: float = parameter(0.0, "Seconds to simulate. 0 runs until Ctrl-C.", low=0)
    paced_by: Names = parameter(
        (), "In lockstep, the horizon topics to wait for. The launch files set this."
    )
    patience: float = parameter(
        0.0,
        "In real time, the seconds for which a sample waits for a late command, beyond its period. "
        "The plant then catches up. No robot does that, so it says nothing of timing.",
        low=0,
        high=10,
    )
    publish_clock: bool = parameter(True, "In lockstep, publish /clock.")


@dataclass(frozen=True)
class Plant(Group):
    """The simulated plant: a state-space model, a transfer function, a design or a MuJoCo model."""

    prefix = "plant."
    dt: float = parameter(0.0, "The sample time in seconds. 0 takes the design's.", low=0, high=100)
    a: Floats = parameter((), "A, row by row.")
    b: Floats = parameter((), "B, row by row, with a column for each joint.")
    c: Floats = parameter((), "C, with a row for each joint.")
    numerator: Floats = parameter((), "The transfer function's numerator, highest power first.")
    denominator: Floats = parameter((), "Its denominator.")
    discrete: bool = parameter(False, "The matrices or polynomials are already sampled.")
    design: str = parameter("", "A design file whose fitted model is the plant.", is_path=True)
    mujoco: str = parameter(
        "",
        "A MuJoCo model. A command is a torque, unless it is for one of the model's servos.",
        is_path=True,
    )
    x0: Floats = parameter((), "The initial state, or MuJoCo's initial position of each joint.")
    delay: int = parameter(0, "Further samples of delay on the command.", low=0, high=1000)
    noise: float = parameter(0.0, "The standard deviation of noise on the output.", low=0)
    saturation: Floats = parameter((), "The lowest and highest command that has an effect.")
    disturbance_hz: Floats = parameter((), "The tones added to the command.", low=0)
    disturbance_amplitudes: Floats = parameter((), "Their amplitudes.")
    ripple_orders: Floats = parameter(
        (), "A linear plant's ripple: the periods per turn of its position.", low=0
    )
    ripple_amplitudes: Floats = parameter((), "The command that balances each of them.")
    ripple_phases: Floats = parameter((), "The phases of their cosines in radians. By default 0.")
    friction: Floats = parameter(
        (), "Each joint's dry friction. By default none, or the MuJoCo model's.", low=0
    )
    damping: Floats = parameter(
        (), "MuJoCo: each joint's viscous friction. By default the model's.", low=0
    )
    armature: Floats = parameter(
        (), "MuJoCo: each joint's rotor inertia. By default the model's.", low=0
    )
    payload: float = parameter(0.0, "MuJoCo: the kilograms that the last joint picks up.", low=0)
    payload_times: Floats = parameter(
        (), "The seconds at which it picks them up and puts them down, in turns.", low=0
    )
    encoder_step: float = parameter(0.0, "The resolution of the measured position.", low=0)
    seed: int = parameter(0, "The seed of the noise and of the record.", low=0, high=2**31 - 1)


@dataclass(frozen=True)
class RecordOptions(Group):
    """The experiment that a simulated linear plant runs on itself when there are no designs."""

    prefix = "record."
    duration: float = parameter(20.0, "Its length in seconds.", low=0)
    tones_hz: Floats = parameter((), "Sines to apply. By default a random binary signal.", low=0)
    amplitudes: Floats = parameter((1.0,), "The amplitude of each sine, or of the binary signal.")
    initial_spread: float = parameter(0.0, "The initial state is random within ± this.", low=0)
    noise: float = parameter(0.0, "Noise as a share of the output's RMS, without its drift.", low=0)


@dataclass(frozen=True)
class Reference(Group):
    """The exosystem: w' = Sw with y_r = C_r·w, a list of tones, or moves."""

    prefix = "reference."
    s: Floats = parameter((), "S, row by row.")
    c: Floats = parameter((), "C_r.")
    w0: Floats = parameter((), "w(0).")
    tones_hz: Floats = parameter((), "The frequencies of the sines.", low=0)
    amplitudes: Floats = parameter((), "Their amplitudes. By default 1.")
    phases: Floats = parameter((), "Their phases in radians. By default 0.")
    tone_joints: Names = parameter((), "The joint of each tone. By default all joints get all.")
    offset: Floats = parameter((), "A constant for each joint.")
    waypoints: Floats = parameter(
        (), "Instead of all that: positions to visit in a loop, with one value for each joint each."
    )
    move_time: float = parameter(1.5, "The seconds from one waypoint to the next.", low=0.001)
    rest_time: float = parameter(0.5, "The seconds at each waypoint.", low=0.001)
    ramp: float = parameter(0.0, "Seconds over which the tones fade in.", low=0)
    rate: float = parameter(200.0, "Messages per second, out of lockstep.", low=1, high=5000)


@dataclass(frozen=True)
class DesignOptions(Group):
    """The design that the identifier makes from the plant's record; see docs/design.md."""

    prefix = "design."
    band_hz: Floats = parameter((), "The unknown frequencies lie between these two.", low=0)
    tones: int = parameter(1, "The most tones to regulate.", low=0, high=8)
    constant: bool = parameter(False, "Also remove a constant error.")
    order: int = parameter(0, "The plant's order. 0 chooses it from the record.", low=0, high=30)
    u_limits: Floats = parameter((), "The lowest and the highest command.")
    u_rate: float = parameter(0.0, "The command's greatest change per second. 0 for any.", low=0)
    max_sensitivity: float = parameter(2.0, "The bound on the peak sensitivity.", low=1.05)
    learn: bool = parameter(True, "Learn the whole load, and not only its tones.")
    late_samples: int = parameter(
        -1, "The further delay to tolerate. -1 is one sample from 50 Hz up.", low=-1, high=8
    )
    deadband: float = parameter(
        -1.0, "The error that is left alone at rest. -1 takes it from the record.", low=-1
    )
    per_turn: Floats = parameter(
        (), "The lowest and the highest order of a ripple over the angle. By default none.", low=0
    )
    cycle: bool = parameter(False, "Remove all harmonics of a cycle whose rate is in the band.")
    method: str = parameter("residual", "The identifier and gain.", choices=("residual", "paper"))
    solver: str = parameter(
        "auto",
        "The solver for gains. auto is scs for the paper's method, and otherwise riccati.",
        choices=("auto", "riccati", "scs", "clarabel"),
    )


@dataclass(frozen=True)
class Paper(Group):
    """The choices of the paper's method; see docs/method.md for the defaults."""

    prefix = "paper."
    filter_rates: Floats = parameter((), "-diag(F) in 1/s. Selects the paper's own fit.", low=0)
    filter_gains: Floats = parameter((), "L.")
    column_step: float = parameter(0.0, "Seconds between columns of the data matrices.", low=0)
    theta0: Floats = parameter((), "The first θ.")
    theta_min: Floats = parameter((), "The lower corner of the admissible box E.")
    theta_max: Floats = parameter((), "Its upper corner.")
    state_weight: float = parameter(1.0, "The factor on Q.", low=0)
    input_weight: float = parameter(1.0, "The factor on R.", low=0)
    forgetting: float = parameter(0.9, "μ.", low=0, high=1)
    dwell: Floats = parameter((), "The shortest and longest time between jumps.", low=0)
    tolerance: float = parameter(1e-7, "δ: the identifier stops once θ moves less.", low=0)
    max_jumps: int = parameter(0, "The most jumps to make. 0 for any.", low=0, high=10**9)
