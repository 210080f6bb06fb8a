"""A MuJoCo model whose named joints are driven by torque, or through their own servos."""

import math

from ddor_ros.control.supervision.safety import Reading
from ddor_ros.errors import ParameterError
from ddor_ros.parameters.robot import Wiring
from ddor_ros.parameters.simulation import Plant

_LONGEST_STEP = 0.001


class MujocoPlant:
    """Starts from the model's first keyframe. Other joints keep the model's own actuators.

    Attributes:
        dt: The sample time in seconds.
    """

    def __init__(self, settings: Plant, wiring: Wiring) -> None:
        try:
            import mujoco

            from ddor_ros.sim.mujoco_actuators import servo_of, switch_off_actuators
            from ddor_ros.sim.mujoco_payload import Payload
        except ImportError:
            raise ParameterError(
                "plant.mujoco needs MuJoCo. Install this package's mujoco extra."
            ) from None
        try:
            model = mujoco.MjModel.from_xml_path(settings.mujoco)
        except ValueError as error:
            raise ParameterError(f"Cannot load plant.mujoco {settings.mujoco}: {error}") from None
        simple = (mujoco.mjtJoint.mjJNT_HINGE, mujoco.mjtJoint.mjJNT_SLIDE)
        names = [
            model.joint(i).name
            for i in range(model.njnt)
            if int(model.jnt_type[i]) in map(int, simple)
        ]
        for name in wiring.joints:
            if name not in names:
                raise ParameterError(f"{settings.mujoco} has no joint {name!r}. It has: {names}.")
        ids = [model.joint(name).id for name in wiring.joints]
        self._positions, self._dofs = model.jnt_qposadr[ids], model.jnt_dofadr[ids]
        self._servos = []
        if wiring.command_interface in ("position", "velocity"):
            self._servos = [servo_of(model, joint, wiring.command_interface) for joint in ids]
        else:
            switch_off_actuators(model, set(ids))
        for name, target in (
            ("friction", model.dof_frictionloss),
            ("damping", model.dof_damping),
            ("armature", model.dof_armature),
        ):
            if getattr(settings, name):
                target[self._dofs] = wiring.per_joint(f"plant.{name}", getattr(settings, name), 0)
        if settings.armature:
            mujoco.mj_setConst(model, mujoco.MjData(model))
        self.dt, self._settings, self._payload = settings.dt, settings, Payload(model, max(ids))
        self._substeps = math.ceil(self.dt / min(model.opt.timestep, _LONGEST_STEP) - 1e-9)
        model.opt.timestep = self.dt / self._substeps
        self._model, self._data, self._step = model, mujoco.MjData(model), mujoco.mj_step
        if model.nkey:
            mujoco.mj_resetDataKeyframe(model, self._data, 0)
        if settings.x0:
            self._data.qpos[self._positions] = wiring.per_joint("plant.x0", settings.x0, 0)
        for servo, position in zip(self._servos, self._data.qpos[self._positions], strict=False):
            # Unless a keyframe says where it is to hold the joint, that is where the joint starts.
            if servo.integral is not None and (settings.x0 or not self._data.act[servo.integral]):
                self._data.act[servo.integral] = servo.ratio * position

    def read(self) -> list[Reading]:
        """Return each joint's true position and velocity, and the torque on it."""
        data, dofs = self._data, self._dofs
        columns = data.qpos[self._positions], data.qvel[dofs], data.qfrc_applied[dofs]
        if self._servos:
            columns = *columns[:2], data.qfrc_actuator[dofs]
        return [Reading(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]

    def advance(self, inputs: list[float]) -> None:
        """Hold the commands for one sample."""
        if not self._servos:
            self._data.qfrc_applied[self._dofs] = inputs
        for servo, command in zip(self._servos, inputs, strict=False):
            self._data.ctrl[servo.control] = servo.ratio * command
        if mass := self._settings.payload:
            turns = sum(time <= self._data.time for time in self._settings.payload_times or (0,))
            self._payload.carry(mass * (turns % 2))
        self._step(self._model, self._data, self._substeps)
