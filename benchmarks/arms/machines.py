"""Arms in MuJoCo, their URDFs with wrong masses, and logs of them under a mild PID."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.plants import DATA
from ddor_ros import Experiment
from ddor_ros.control.models.tracker import minimum_jerk
from ddor_ros.sim.mujoco_actuators import switch_off_actuators
from ddor_ros.sim.mujoco_payload import Payload

ENCODER = 2e-5


@dataclass(frozen=True)
class Arm:
    """A MuJoCo model's text, each joint's limit L, how far it moves, and its payload in kg."""

    xml: str
    limits: tuple[float, ...]
    reach: tuple[float, ...]
    payload: float = 3.0

    def model(self) -> mujoco.MjModel:
        """Return it under torque, with a rotor of L/400 and friction of L/100 and L/80."""
        model, limits = mujoco.MjModel.from_xml_string(self.xml), np.array(self.limits)
        switch_off_actuators(model, set(range(model.njnt)))
        model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
        model.dof_armature[:], model.dof_damping[:] = limits / 400, limits / 80
        model.dof_frictionloss[:] = limits / 100
        mujoco.mj_setConst(model, mujoco.MjData(model))
        return model

    @property
    def joints(self) -> list[str]:
        """Their names."""
        model = self.model()
        return [model.joint(index).name for index in range(model.njnt)]

    def urdf(self, seed: int, error: float = 0.25) -> str:
        """Return the right kinematics with masses up to `error` wrong, and no rotor or friction."""
        model, rng, parts = self.model(), np.random.default_rng(seed), ['<link name="world"/>']

        def origin(position: np.ndarray, quaternion: np.ndarray) -> str:
            # The tilt keeps the angles away from their singularity.
            turn = Rotation.from_quat(np.roll(quaternion, -1) + 1e-9 * np.arange(4) ** 2)
            matrix = turn.as_matrix()
            yaw = np.arctan2(matrix[1, 0], matrix[0, 0])
            rest = Rotation.from_euler("z", -yaw).as_matrix() @ matrix
            angles = np.arctan2(-rest[1, 2], rest[1, 1]), np.arctan2(-rest[2, 0], rest[0, 0]), yaw
            return f'<origin xyz="{_text(position)}" rpy="{_text(angles)}"/>'

        for body in map(model.body, range(1, model.nbody)):
            factor = 1 + error * rng.uniform(-1, 1)
            x, y, z = factor * body.inertia
            parts.append(
                f'<link name="{body.name}"><inertial>{origin(body.ipos, body.iquat)}'
                f'<mass value="{factor * body.mass[0]}"/>'
                f'<inertia ixx="{x}" iyy="{y}" izz="{z}" ixy="0" ixz="0" iyz="0"/>'
                "</inertial></link>"
            )
            name, kind, more = f"{body.name}_mount", "fixed", ""
            if body.jntnum[0]:
                joint = model.joint(body.jntadr[0])
                slides = joint.type[0] == int(mujoco.mjtJoint.mjJNT_SLIDE)
                name, (low, high) = joint.name, joint.range
                kind = "prismatic" if slides else "revolute" if joint.limited[0] else "continuous"
                more = (
                    f'<axis xyz="{_text(joint.axis)}"/><limit lower="{low}" upper="{high}" '
                    f'effort="{self.limits[joint.id]}" velocity="3.14"/>'
                )
            parts.append(
                f'<joint name="{name}" type="{kind}">{origin(body.pos, body.quat)}<parent link='
                f'"{model.body(body.parentid[0]).name}"/><child link="{body.name}"/>{more}</joint>'
            )
        return '<robot name="arm">\n' + "\n".join(parts) + "\n</robot>\n"

    def moves(self, seed: int, seconds: float, dt: float) -> np.ndarray:
        """Return moves of 1.2 to 1.9 s within its reach of home, a row for each sample."""
        rng, home = np.random.default_rng(seed), self.model().key_qpos[0].copy()
        rows = [np.tile(home, (round(0.2 / dt), 1))]
        while sum(map(len, rows)) * dt < seconds + 3:
            start, goal = rows[-1][-1], home + rng.uniform(-1, 1, len(home)) * self.reach
            rows.append(
                start + np.outer(minimum_jerk(round(rng.uniform(1.2, 1.9) / dt)), goal - start)
            )
        return np.vstack(rows)


def _text(numbers: object) -> str:
    return " ".join(f"{number:.12g}" for number in np.ravel(numbers))


def ur5e() -> Arm:
    """The UR5e of the public data."""
    return Arm(Path(DATA, "arms", "ur5e.xml").read_text(), (150,) * 3 + (28,) * 3, (0.9,) * 6)


def seven_joints() -> Arm:
    """A light arm of six joints on a vertical slide, with offsets that no product has."""
    links = [  # the joint, its axis, its place on the last link, the mass, and the link's far end
        ("lift", "0 0 1", "0 0 0.5", 5.0, "0.1 0 0.05"),
        ("swing", "0 0 1", "0.1 0 0.05", 3.0, "0.05 0.03 0.12"),
        ("shoulder", "0 1 0", "0.05 0.03 0.12", 4.5, "0.36 0.02 0"),
        ("elbow", "0 1 0", "0.36 0.02 0", 2.5, "0.16 -0.05 0.04"),
        ("twist", "1 0 0", "0.16 -0.05 0.04", 1.6, "0.18 0 0"),
        ("bend", "0 0.8 0.6", "0.18 0 0", 1.0, "0.08 0 0.02"),
        ("flange", "1 0 0", "0.08 0 0.02", 0.5, "0.07 0.01 0"),
    ]
    bodies = "".join(
        f'<body name="{name}_link" pos="{place}"><joint name="{name}" axis="{axis}" '
        + {"lift": 'type="slide" range="-0.6 0.6"', "flange": ""}.get(name, 'range="-3 3"')
        + f'/><geom type="capsule" size="0.04" fromto="0 0 0 {end}" mass="{mass}"/>'
        for name, axis, place, mass, end in links
    )
    xml = (
        '<mujoco><compiler angle="radian"/><option integrator="implicitfast"/><worldbody>'
        f'{bodies}<site pos="0.1 0.01 0"/>{"</body>" * 7}</worldbody>'
        '<keyframe><key qpos="0 0.3 -0.6 1.2 0.2 -0.7 0"/></keyframe></mujoco>'
    )
    return Arm(xml, (500, 100, 100, 60, 20, 20, 12), (0.3,) + (0.9,) * 6, 2.0)


class Machine:
    """An arm behind its drives: commands are limited and late, and positions are counted."""

    def __init__(self, arm: Arm, dt: float = 0.002, delay: int = 1) -> None:
        self.model, self.limits, self.dt = arm.model(), np.array(arm.limits, float), dt
        self._steps = round(dt / 0.001)
        self.model.opt.timestep = dt / self._steps
        self.data, self._spare = mujoco.MjData(self.model), mujoco.MjData(self.model)
        mujoco.mj_resetDataKeyframe(self.model, self.data, 0)
        self.payload, self._bare = Payload(self.model, self.model.njnt - 1), arm.model()
        self._delay, self._line = delay, deque[np.ndarray]()

    def read(self) -> np.ndarray:
        """Return the encoders' positions."""
        return np.round(self.data.qpos / ENCODER) * ENCODER

    def advance(self, command: np.ndarray, load: np.ndarray | float = 0.0) -> None:
        """Send commands, and let a sample pass under these further torques."""
        self._line.extend([command] * (1 + self._delay - len(self._line)))
        self.data.qfrc_applied[:] = np.clip(self._line.popleft(), -self.limits, self.limits) + load
        mujoco.mj_step(self.model, self.data, self._steps)

    def truth(self, q: np.ndarray, v: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Return M(q) and h(q, v) of the arm without its payload."""
        model, data = self._bare, self._spare
        data.qpos[:], data.qvel[:] = q, v
        mujoco.mj_fwdPosition(model, data)
        mujoco.mj_fwdVelocity(model, data)
        inertia = np.zeros((model.nv, model.nv))
        for row, unit in zip(inertia, np.eye(model.nv), strict=True):
            mujoco.mj_mulM(model, data, row, unit)
        return inertia, data.qfrc_bias.copy()


class ModelPid:
    """A PID with three poles at `rate` on the true inertia, beside true gravity and acceleration.

    As computed torque it has the whole matrix, the speeds' forces and the true friction too.
    """

    def __init__(self, machine: Machine, rate: float, is_computed_torque: bool) -> None:
        self._machine, self._rate, self._is_whole = machine, rate, is_computed_torque
        self._sum = self._last = 0 * machine.limits

    def follow(self, q: np.ndarray, path: np.ndarray) -> np.ndarray:
        """Return the commands. The path's speed and acceleration are those when they act."""
        machine, rate, dt, error = self._machine, self._rate, self._machine.dt, path[0] - q
        self._sum, change, self._last = self._sum + error * dt, (error - self._last) / dt, error
        speed, bend = (path[2] - path[1]) / dt, (path[3] - path[2] - path[1] + path[0]) / 2 / dt**2
        wanted = bend + 3 * rate * change + 3 * rate**2 * error + rate**3 * self._sum
        inertia, bias = machine.truth(q, speed * self._is_whole)
        friction = machine.model.dof_damping * speed + machine.model.dof_frictionloss * np.sign(
            speed
        )
        return bias + (inertia @ wanted + friction if self._is_whole else np.diag(inertia) * wanted)


def log_of(
    arm: Arm, seed: int, seconds: float = 40.0, machine: Machine | None = None
) -> Experiment:
    """Return moves under a mild PID with a random binary L/25 added."""
    machine, rng = machine or Machine(arm), np.random.default_rng(seed)
    path, pid, rows = arm.moves(100 + seed, seconds, machine.dt), ModelPid(machine, 10, False), []
    for sample in range(round(seconds / machine.dt)):
        if not sample % 5:
            added = machine.limits / 25 * rng.choice([-1, 1], len(machine.limits))
        q = machine.read()
        rows.append(
            (np.clip(pid.follow(q, path[sample:]) + added, -machine.limits, machine.limits), q)
        )
        machine.advance(rows[-1][0])
    return Experiment(*np.transpose(rows, (1, 0, 2)), machine.dt)


def run(
    arm: Arm, machine: Machine, control: object, seed: int, seconds: float = 24.0
) -> np.ndarray:
    """Return the true errors in moves, of which the payload is carried from 12 to 19 s of 24."""
    path, errors = arm.moves(seed, seconds, machine.dt), []
    for sample in range(count := round(seconds / machine.dt)):
        machine.payload.carry(arm.payload * (12 <= 24 * sample / count < 19))
        errors.append(machine.data.qpos - path[sample])
        machine.advance(control.follow(machine.read(), path[sample : sample + 100]))
    return np.array(errors)
