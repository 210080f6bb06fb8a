"""Switches off a MuJoCo model's own actuators on the joints that the plant drives."""

from typing import Any

import mujoco

#: MuJoCo can switch off the groups of actuators from 0 to this.
_LAST_GROUP = 30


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
