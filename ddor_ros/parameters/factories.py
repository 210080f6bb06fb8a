"""From parameters to the objects that the nodes and the simulation run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ddor_ros.control.identification.arm.urdf import read_arm
from ddor_ros.control.models.arm.rigid_arm import ArmJoint
from ddor_ros.control.models.arrays import interval
from ddor_ros.control.models.design import Design, arms_of, groups_of
from ddor_ros.control.supervision.arm.experiment import ArmSequence
from ddor_ros.control.supervision.channel import Channel, Policy
from ddor_ros.control.supervision.experiment import ExcitationPlan, ExperimentSequence
from ddor_ros.control.supervision.goal import Tolerance, Tolerances
from ddor_ros.control.supervision.safety import JointRules
from ddor_ros.control.supervision.sizing.turn import lacking_limits
from ddor_ros.control.supervision.supervisor import Supervisor
from ddor_ros.errors import ParameterError
from ddor_ros.files import read_urdf
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.joint_rules import joint_rules
from ddor_ros.parameters.robot import (
    ArmOptions,
    Description,
    Designs,
    Excitation,
    GoalDefaults,
    Limits,
    Regulation,
    Safety,
    Wiring,
)
from ddor_ros.records.design_file import load_design


def load_designs(values: Mapping[str, Any]) -> list[Design]:
    """Return each joint's design, from the files that the parameters name; there may be none.

    A file for several joints may be named once, or once for each. Its joints are found by their
    names, or else by their order.
    """
    paths, names = build(Designs, values).designs, build(Wiring, values).joints
    files = {path: load_design(path) for path in dict.fromkeys(paths)}
    designs: list[Design] = []
    for count, path in enumerate(paths):
        members: Sequence[Design] = getattr(files[path], "joints", [files[path]])
        wanted = names[len(designs) :][: 1 if len(paths) == len(names) else len(members)]
        named = {own.binding.joint: own for own in members if own.binding}
        if wanted and set(wanted) <= set(named) and len(wanted) in (1, len(members)):
            designs += [named[name] for name in wanted]
        elif len(paths) == len(names):
            designs.append(members[paths[:count].count(path) % len(members)])
        else:
            designs += members
    groups_of(designs)
    arms_of(designs)
    return designs


def arm_joints(designs: Sequence[Design]) -> list[ArmJoint]:
    """Return the place of each joint that is part of an arm, with one model for each arm."""
    models = {own.arm.model.joints: own.arm.model for own in designs if own.arm}
    return [replace(own.arm, model=models[own.arm.model.joints]) for own in designs if own.arm]


def rules_for(values: Mapping[str, Any], designs: Sequence[Design]) -> list[JointRules]:
    """Return each joint's rules, within its design's limits."""
    return joint_rules(values, [design.u_limits for design in designs], arm_joints(designs))


def set_points_for(values: Mapping[str, Any], rules: Sequence[JointRules]) -> list[float]:
    """Return each joint's set point or NaN, or raise ParameterError if one is beyond its limits."""
    wiring = build(Wiring, values)
    set_points = wiring.per_joint("set_point", build(Regulation, values).set_point, math.nan)
    for joint, value in zip(rules, set_points, strict=True):
        ranges = {"position": joint.position, "velocity": (-joint.velocity, joint.velocity)}
        low, high = ranges.get(wiring.interface, (-math.inf, math.inf))
        if value < low or value > high:
            raise ParameterError(
                f"The set point of {joint.name}, {value:g}, is outside its limits of "
                f"{low:g} to {high:g}."
            )
    return set_points


def tolerances_for(values: Mapping[str, Any]) -> Tolerances:
    """Return the tolerances of a goal that names none."""
    wiring, defaults = build(Wiring, values), build(GoalDefaults, values)
    path = wiring.per_joint("tolerance.path", defaults.path, 0.0)
    goal = wiring.per_joint("tolerance.goal", defaults.goal, 0.0)
    return Tolerances(
        [Tolerance(error or math.inf) for error in path],
        [Tolerance(error or math.inf, defaults.stopped_velocity or math.inf) for error in goal],
        defaults.goal_time or math.inf,
    )


def command_interface(values: Mapping[str, Any], designs: Sequence[Design]) -> str:
    """Return what the parameters or the designs say that a command is, or "".

    Raises:
        ParameterError: A design was recorded on another joint, or through other interfaces.
    """
    wiring = build(Wiring, values)
    meant, owners = wiring.command_interface, [d.binding and d.binding.joint for d in designs]
    for joint, shaft, design in zip(wiring.joints, wiring.shafts, designs, strict=False):
        if (binding := design.binding) is None:
            continue
        # One design may serve like joints, but then its own joint has it too.
        is_swapped = (
            dict(zip(wiring.joints, owners, strict=False)).get(binding.joint, binding.joint)
            != binding.joint
        )
        if binding.joint != joint and (binding.is_exclusive or is_swapped):
            raise ParameterError(
                f"The design for {joint} was recorded on {binding.joint}. List designs in the "
                "order of joints."
            )
        if design.ripple and (binding.joint != joint or binding.angle not in ("", shaft)):
            raise ParameterError(
                f"The ripple in the design for {joint} is that of {binding.joint}, over the angle "
                f"of {binding.angle or 'another signal'}. Check designs and angle_joints."
            )
        # A simulated linear plant calls its output a position, whatever it stands for.
        if binding.interface != wiring.interface and not wiring.lockstep:
            raise ParameterError(
                f"The design for {joint} regulates its {binding.interface}, but interface is "
                f"{wiring.interface}."
            )
        if meant and binding.command_interface not in ("", meant):
            raise ParameterError(
                f"The design for {joint} was recorded with {binding.command_interface} commands, "
                f"and not with {meant}."
            )
        meant = meant or binding.command_interface
    return meant


def make_supervisor(values: Mapping[str, Any], designs: Sequence[Design]) -> Supervisor:
    """Return the regulator for these parameters, not yet active."""
    wiring, regulation = build(Wiring, values), build(Regulation, values)
    if len(designs) != len(wiring.joints):
        raise ParameterError(
            f"There are {len(wiring.joints)} joints and {len(designs)} designs. "
            "Give a design for each joint, in the same order."
        )
    steps = [design.dt for design in designs]
    if max(steps) > 1.01 * min(steps):
        raise ParameterError(
            f"The designs have different sample times: {steps}. They need the same."
        )
    safety, learns = build(Safety, values), all(design.specification.learn for design in designs)
    interface = command_interface(values, designs)
    # A simulation in lockstep starts its reference as the paper does, with a step.
    is_approached = not wiring.lockstep or (learns and not wiring.reference_topic)
    policy = Policy(
        interface=wiring.interface,
        measurement_timeout=safety.measurement_timeout,
        ride_through=safety.ride_through,
        approach_time=regulation.approach_time * is_approached,
        corrects_servo=learns or interface == "position",
        reference_timeout=regulation.reference_timeout,
        preview=regulation.preview,
        saturation_timeout=regulation.saturation_timeout,
        exact_stamps=wiring.lockstep,
        frozen_timeout=regulation.frozen_timeout * (not wiring.lockstep),
    )
    tolerances_for(values)
    shafts = [wiring.sensed.index(shaft) for shaft in wiring.shafts]
    rules = rules_for({**values, "command_interface": interface}, designs)
    set_points = set_points_for(values, rules)
    parts = zip(designs, rules, set_points, strict=True)
    return Supervisor([Channel(*part, policy) for part in parts], policy, shafts)


def moves_whole_arm(values: Mapping[str, Any]) -> bool:
    """Say whether the experiment is the one for a whole arm. Position limits may be its box."""
    wiring, settings, limits = (
        build(Wiring, values),
        build(Excitation, values),
        build(Limits, values),
    )
    is_boxed = limits.position_min and limits.position_max and not any(settings.amplitude)
    is_arm = wiring.joints[1:] or build(Description, values).urdf
    is_torque = wiring.command_interface in ("", "effort") and wiring.interface == "position"
    return bool(settings.box or (is_boxed and is_torque and is_arm))


def _arm_experiment(values: Mapping[str, Any], description: str) -> ExperimentSequence:
    wiring, settings = build(Wiring, values), build(Excitation, values)
    if wiring.command_interface not in ("", "effort") or wiring.interface != "position":
        raise ParameterError(
            "experiment.box is for an arm whose commands are efforts and whose positions are "
            "regulated. For other joints, set experiment.amplitude and experiment.band_hz."
        )
    if any(settings.speed):
        raise ParameterError("experiment.speed does not go with the moves of a whole arm.")
    box = wiring.per_joint("experiment.box", settings.box, math.inf)
    amplitudes = wiring.per_joint("experiment.amplitude", settings.amplitude, 0.0)
    timing = settings.seconds, settings.ramp, settings.seed
    plan = ExcitationPlan(settings.signal, (0.0, 0.0), amplitudes, *timing, wiring.interface)
    options, file = build(ArmOptions, values).stated(), build(Description, values).urdf
    if not (file or description):
        return ExperimentSequence(joint_rules(values), plan)
    arm = read_arm(description or read_urdf(file), wiring.joints, **options)
    rate = build(ArmOptions, values).u_rate or None
    places = [ArmJoint(arm, index, u_rate=rate) for index in range(len(arm))]
    return ArmSequence(joint_rules(values, (), places), plan, box)


def make_experiment(values: Mapping[str, Any], description: str = "") -> ExperimentSequence:
    """Return the experiment for these parameters.

    That of a whole arm takes a `description`, the text of a URDF, or the parameter `urdf`. Without
    either, the parameters are checked, and what is returned is not to be run.
    """
    if moves_whole_arm(values):
        return _arm_experiment(values, description)
    wiring, settings = build(Wiring, values), build(Excitation, values)
    band = interval("experiment.band_hz", list(settings.band_hz)) if settings.band_hz else None
    if band and not band[0] > 0:
        raise ParameterError("experiment.band_hz must start above 0 Hz.")
    rules, amplitudes = joint_rules(values), list[float]()
    if settings.amplitude:
        amplitudes += wiring.per_joint("experiment.amplitude", settings.amplitude, 0.0)
        if not any(amplitudes):
            raise ParameterError(
                "experiment.amplitude skips every joint. Leave it out, or set one."
            )
    elif any(settings.speed):
        raise ParameterError("With experiment.speed, set experiment.amplitude too.")
    # Until the controller has said what a command is, it may be a position, which needs no limits.
    elif wiring.command_interface or wiring.interface != "position":
        for joint in rules:
            if lacking := lacking_limits(joint):
                raise ParameterError(
                    f"For the experiment to find its own size, {joint.name} needs {lacking}. Set "
                    "those, or experiment.amplitude. For a whole arm under torque with a URDF, set "
                    "experiment.box instead: how far each joint may move."
                )
    for joint, size in zip(rules, amplitudes, strict=False):
        low, high = joint.command
        middle = (low + high) / 2 if joint.is_positioned else joint.constant
        if middle - size < low or middle + size > high:
            raise ParameterError(
                f"experiment.amplitude of {size:g} takes {joint.name} beyond its command limits."
            )
    speeds = wiring.per_joint("experiment.speed", settings.speed, 0.0)
    for joint, speed in zip(rules, speeds, strict=True):
        if abs(speed) >= joint.velocity:
            raise ParameterError(f"experiment.speed is beyond the velocity limit of {joint.name}.")
        if speed and wiring.command_interface == "effort" and not (joint.kp or joint.kd):
            raise ParameterError(f"It takes hold.kp or hold.kd to turn {joint.name} by its effort.")
    plan = ExcitationPlan(
        settings.signal,
        band,
        amplitudes,
        settings.seconds if amplitudes else settings.duration,
        settings.ramp,
        settings.seed,
        wiring.interface,
        speeds,
        wiring.command_interface,
    )
    return ExperimentSequence(rules, plan)
