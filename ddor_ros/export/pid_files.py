"""A PID's gains as a parameter file for ros2_control, as JSON and in words."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import yaml

from ddor_ros.control.models.design import Design
from ddor_ros.control.synthesis.pid import PidGains


def pid_yaml(names: Sequence[str], designs: Sequence[Design], found: Sequence[PidGains]) -> str:
    """Return the gains for `pid_controller` and the trajectory controller, by those names."""

    def gains(design: Design, own: PidGains, is_symmetric: bool) -> dict[str, float]:
        low, high = design.u_limits or (-math.inf, math.inf)
        # Older releases clamp the integral to zero unless they are told otherwise.
        limits = {"i_clamp_min": low, "i_clamp_max": high, "u_clamp_min": low, "u_clamp_max": high}
        older = {"i_clamp": max(-low, high)} if is_symmetric else {}
        return {"p": own.p, "i": own.i, "d": own.d, **limits, **older}

    def of_all(is_symmetric: bool) -> dict[str, Any]:
        each = zip(names, designs, found, strict=True)
        return {"gains": {name: gains(design, own, is_symmetric) for name, design, own in each}}

    content = {
        "pid_controller": {"ros__parameters": {"dof_names": list(names), **of_all(False)}},
        "joint_trajectory_controller": {"ros__parameters": {"joints": list(names), **of_all(True)}},
    }
    head = f"# These gains are for an update rate of {1 / designs[0].dt:.6g} Hz.\n"
    return head + yaml.safe_dump(content, sort_keys=False)


def pid_facts(names: Sequence[str], found: Sequence[PidGains]) -> dict[str, Any]:
    """Return one joint's figures, or each joint's under its name. An infinite one is None."""
    each = [{k: v if math.isfinite(v) else None for k, v in asdict(own).items()} for own in found]
    return {"joints": dict(zip(names, each, strict=True))} if each[1:] else each[0]


def describe_pid(name: str, own: PidGains) -> str:
    """Return a few lines for a person."""
    beside = f"the regulator {own.regulator_error:.3g}"
    beside = beside if math.isfinite(own.regulator_error) else "this design keeps a steady error"
    return (
        f"{name!r}: p {own.p:.6g}, i {own.i:.6g}, d {own.d:.6g}\n"
        f"margins         peak sensitivity {own.peak_sensitivity:.2f}, gain {own.gain_margin:.2g}, "
        f"phase {own.phase_margin_deg:.0f} degrees, delay {own.delay_margin_s:.2g} s\n"
        f"load step of 1  root of the integrated square error {own.error:.3g}; {beside}"
    )
