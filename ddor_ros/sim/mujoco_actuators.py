"""A MuJoCo model's own actuators on the joints that the plant drives: used, or switched off."""

from typing import Any, NamedTuple

import mujoco

from ddor_ros.errors import ParameterError

#: MuJoCo can switch off the groups of actuators from 0 to this.
_LAST_GROUP = 30


class Servo(NamedTuple):
    """An actuator that takes a joint's position or velocity.

    Attributes:
        control: The index of its control.
        ratio: The control for a command of 1, by its gear and its tendon.
        integral: The index of the position that an `intvelocity` actuator keeps, or None.
    """

    control: int
    ratio: float
    integral: int | None


def servo_of(model: Any, joint: int, interface: str) -> Servo:
    """Return a joint's position or velocity servo, or raise ParameterError."""
    for actuator in range(len(model.actuator_group)):
        ratio = _ratio(model, actuator) if _joints_moved(model, actuator) == {joint} else 0.0
        if ratio and _interface(model, actuator) == interface:
            control = int(getattr(model, "actuator_ctrladr", range(actuator + 1))[actuator])
            integral = (
                int(model.actuator_actadr[actuator]) if _integrates(model, actuator) else None
            )
            return Servo(control, ratio, integral)
    raise ParameterError(
        f"command_interface is {interface}, but the model has no {interface} actuator on "
        f"{model.joint(joint).name} or on a fixed tendon of it alone."
    )


def controls_of(model: Any, joint: int, interface: str) -> int:
    """Return the index of the control of a joint's position or velocity servo."""
    return servo_of(model, joint, interface).control


def _integrates(model: Any, actuator: int) -> bool:
    return int(model.actuator_dyntype[actuator]) == int(mujoco.mjtDyn.mjDYN_INTEGRATOR)


def _interface(model: Any, actuator: int) -> str:
    """A servo pushes with its gain times the control less the position, or less the speed."""
    gain, bias = model.actuator_gainprm[actuator, 0], model.actuator_biasprm[actuator]
    if not gain or int(model.actuator_biastype[actuator]) != int(mujoco.mjtBias.mjBIAS_AFFINE):
        return ""
    if bias[1] == -gain:
        return "velocity" if _integrates(model, actuator) else "position"
    return "velocity" if tuple(bias[1:3]) == (0, -gain) and not _integrates(model, actuator) else ""


def _ratio(model: Any, actuator: int) -> float:
    """Return how far an actuator moves with its one joint, or 0 if that changes with the pose."""
    kind = mujoco.mjtTrn(int(model.actuator_trntype[actuator])).name
    gear, target = float(model.actuator_gear[actuator, 0]), model.actuator_trnid[actuator, 0]
    if kind != "mjTRN_TENDON":
        return gear * (kind in ("mjTRN_JOINT", "mjTRN_JOINTINPARENT"))
    wraps = slice(model.tendon_adr[target], model.tendon_adr[target] + model.tendon_num[target])
    is_fixed = (model.wrap_type[wraps] == int(mujoco.mjtWrap.mjWRAP_JOINT)).all()
    return gear * float(model.wrap_prm[wraps].sum()) * bool(is_fixed)


def switch_off_actuators(model: Any, joints: set[int]) -> None:
    """Switch off each actuator that moves none but these joints, whatever its kind."""
    groups, disabled = model.actuator_group, int(model.opt.disableactuator)
    # `nu` counts the controls, and an actuator can have several.
    for actuator, group in enumerate(groups.tolist()):
        moved = _joints_moved(model, actuator)
        was_off = 0 <= group <= _LAST_GROUP and disabled >> group & 1
        is_driven = bool(moved) and moved <= joints
        groups[actuator] = int(was_off or is_driven)
        if is_driven:
            # In a group that is off, a plugin still acts, and a force is still moved into range.
            model.actuator_forcelimited[actuator], model.actuator_forcerange[actuator] = True, 0
    model.opt.disableactuator = 1 << 1


def _joints_moved(model: Any, actuator: int) -> set[int]:
    """Return the joints that an actuator acts on, or none for adhesion and rotations in space."""
    kind = mujoco.mjtTrn(int(model.actuator_trntype[actuator])).name
    target, other = model.actuator_trnid[actuator].tolist()
    if kind in ("mjTRN_JOINT", "mjTRN_JOINTINPARENT"):
        return {target}
    if kind in ("mjTRN_SITE", "mjTRN_SLIDERCRANK"):
        base = model.site_bodyid[other] if other >= 0 else 0
        return _joints_between(model, [model.site_bodyid[target], base])
    if kind != "mjTRN_TENDON":
        return set()
    joints, bodies = set(), []
    first = model.tendon_adr[target]
    for wrap in range(first, first + model.tendon_num[target]):
        kind, item = mujoco.mjtWrap(int(model.wrap_type[wrap])).name, int(model.wrap_objid[wrap])
        if kind == "mjWRAP_JOINT":
            joints.add(item)
        elif kind != "mjWRAP_PULLEY":
            bodies.append((model.site_bodyid if kind == "mjWRAP_SITE" else model.geom_bodyid)[item])
    return joints or _joints_between(model, bodies)


def _joints_between(model: Any, bodies: list[int]) -> set[int]:
    """Return the joints that move these bodies against each other."""
    chains = []
    for body in bodies:
        chain: set[int] = set()
        while body:
            first = model.body_jntadr[body]
            chain.update(range(first, first + model.body_jntnum[body]))
            body = model.body_parentid[body]
        chains.append(chain)
    return set.union(*chains) - set.intersection(*chains)
