"""The C of a loop that goes on learning: its further numbers, as in `c/live/ddor_live_types.h`."""

from typing import Any

from ddor_ros.control.models.arm.dynamics import payload_alone
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.internal_model import CompanionModel
from ddor_ros.control.runtime.program import ArmProgram, Program
from ddor_ros.control.supervision.channel import Channel
from ddor_ros.control.supervision.sample_clock import RATE_TOLERANCE
from ddor_ros.control.supervision.sensors import felt_command
from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.control.synthesis.program import compile_program
from ddor_ros.export.c_files import FIXED, c_files
from ddor_ros.export.c_numbers import joint_fields, sizes_of, tables_of
from ddor_ros.export.c_text import Definitions, literal


def live_files(supervisor: Supervisor, shafts: tuple[str, ...], command: str) -> dict[str, str]:
    """Return the C, named `robot`, that does what this supervisor does.

    Args:
        supervisor: Has the designs, the rules and the policy.
        shafts: For each joint, the one whose position is its ripple's angle.
        command: The command interface.
    """
    channels, out = supervisor.channels, Definitions()
    program = compile_program([own.design for own in channels])
    joints = []
    for index, (channel, shaft) in enumerate(zip(channels, shafts, strict=True)):
        fields, rules = joint_fields(program, index, out, is_live=True), _rules(channel, shaft)
        fields |= {"learning": _learning(channel.design), "rules": rules}
        if channel.design.arm:
            fields["motor"] = _motor(program, index)
        else:
            fields |= {"low": rules["low"], "high": rules["high"]}
        if channel.is_servo:
            fields["loop_slew"] = min(
                fields["loop_slew"], rules["correction_step"] / fields["unit"]
            )
        joints.append(fields)
    policy = {
        "interface": literal(supervisor.policy.interface),
        "command_interface": literal(command),
        "batch": supervisor.batch,
        "measurement_timeout": supervisor.timeout,
        "patience": supervisor.patience,
        **{
            name: float(getattr(supervisor.policy, name))
            for name in (
                "reference_timeout",
                "saturation_timeout",
                "frozen_timeout",
                "approach_time",
            )
        },
        **(
            {"arms": out.array([_arm(own, out) for own in program.arms], "ddor_arm")}
            if program.arms
            else {}
        ),
    }
    tables = [
        *tables_of(program, joints, out),
        f"static const ddor_policy policy = {out.value(policy)};",
    ]
    sizes = sizes_of(program, is_live=True) | {"ARMS": len(program.arms)}
    sizes["LOGGED"] = max(own.loop.capacity for own in channels)
    preamble = "".join(f"#define ROBOT_{name} {sizes[name]}\n" for name in ("ARMS", "ORDERS"))
    preamble += f"#define ROBOT_RATE_TOLERANCE {RATE_TOLERANCE}\n#define DDOR_LIVE\n"
    fixed = {file.name: file.read_text() for file in sorted(FIXED.glob("live/*.h"))}
    return c_files("robot", program, sizes, out, tables, preamble) | fixed


def _learning(design: Design) -> dict[str, Any]:
    asked, internal = design.specification, design.gain.internal
    is_companion = isinstance(internal, CompanionModel)
    return {
        **({} if design.watched is None else {"watched": design.watched}),
        "tones": asked.tones,
        "lowest_hz": float(asked.band_hz[0]),
        "highest_hz": float(asked.band_hz[1]),
        "companion_step": design.dt / getattr(internal, "time_unit", 1.0) * is_companion,
        "has_axis": getattr(design.plan, "axis", None) is not None,
        "has_ripple": design.ripple is not None,
        "has_cycle": asked.cycle,
    }


def _rules(channel: Channel, shaft: str) -> dict[str, Any]:
    rules = channel.rules
    names = "constant", "kp", "kd", "velocity", "error", "correction", "correction_step"
    return {
        "name": literal(rules.name),
        "shaft": literal(shaft),
        "is_continuous": rules.continuous,
        "is_positioned": rules.is_positioned,
        "is_servoed": rules.is_servoed,
        "felt": float(felt_command(channel)),
        "is_corrected": channel.is_servo,
        "set_point": channel.set_point,
        **{name: float(getattr(rules, name)) for name in names},
        **dict(
            zip(
                ("low", "high", "lowest", "highest"),
                map(float, rules.command + rules.position),
                strict=True,
            )
        ),
    }


def _motor(program: Program, joint: int) -> dict[str, Any]:
    own = program.joints[joint]
    assert own.design.arm is not None
    arm, index = own.design.arm.model, own.design.arm.index
    tree, parent = arm.kinematics, arm.kinematics.parents[index]
    return {
        "is_driven": True,
        "is_sliding": tree.kinds[index] == "prismatic",
        "parent": -1 if parent < 0 else tree.tree_order().index(parent),
        "placement": tree.placements[index],
        "axis": tree.axes[index],
        "link": arm.links[index],
        "payload": payload_alone(arm, arm.payload).links[index],
        "damping": float(own.design.arm.damping),
        "slew": own.sent_limits[2],
        **{
            name: getattr(arm, name).item(index)
            for name in ("rotor", "viscous", "dry", "offset", "scale")
        },
    }


def _arm(program: ArmProgram, out: Definitions) -> dict[str, Any]:
    arm = program.dynamics.arm
    return {
        "count": len(arm),
        "members": out.array([program.members[k] for k in program.dynamics.order], "uint8_t"),
        "gravity": arm.gravity,
        "payload_gravity": payload_alone(arm, arm.payload).gravity,
        "delay": float(arm.delay),
    }
