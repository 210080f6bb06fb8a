"""A design's figures of merit, as data and in words."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ddor_ros.control.models.arm.rigid_arm import RigidArm
from ddor_ros.control.models.design import Design, JointDesigns
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.regulation.forecast import Forecast

_FORECAST = ("error_rms", "logged_error_rms", "command_rms", "logged_command_rms", "warnings")


def _as_one(designs: JointDesigns) -> Design:
    """Return the first joint's design, with the figures of all."""
    return replace(designs.joints[0], report=designs.report)


def group_rows(designs: JointDesigns) -> list[tuple[str, str]]:
    """Return each figure's name and its value in words, for the worst of coupled joints."""
    return [("coupled joints", str(len(designs.joints))), *design_rows(_as_one(designs))]


def arm_table(arm: RigidArm) -> tuple[list[str], list[list[str]]]:
    """Return the head and a row for each joint, in SI units."""
    head = ["joint", "fit", "positions", "speeds", "rotor", "viscous", "dry", "scale"]
    spans = (
        [f"{low:.2f} to {high:.2f}" for low, high in own]
        for own in (arm.covered_positions, arm.covered_speeds)
    )
    figures = ([f"{x:.3g}" for x in own] for own in (arm.rotor, arm.viscous, arm.dry, arm.scale))
    columns = arm.joints, [f"{score:.0f}" for score in arm.validation_fit], *spans, *figures
    return head, [list(row) for row in zip(*columns, strict=True)]


def _arm_facts(arm: RigidArm) -> dict[str, Any]:
    shown = {
        name: value for name, value in vars(arm).items() if name not in ("kinematics", "links")
    }
    return {"joints": list(arm.joints), **{k: np.asarray(v).tolist() for k, v in shown.items()}}


def design_facts(design: Design | JointDesigns, forecast: Forecast | None = None) -> dict[str, Any]:
    """Return the specification and the report, with the margins that the peak guarantees."""
    if isinstance(design, JointDesigns):
        limits = [own.u_limits for own in design.joints]
        return {**design_facts(_as_one(design)), "joints": len(limits), "u_limits": limits}
    facts = {"dt": design.dt, **asdict(design.specification), **asdict(design.report)}
    facts["deadband"], peak = design.deadband, design.report.peak_sensitivity
    if design.arm:
        facts |= {
            "arm": _arm_facts(design.arm.model),
            "u_limits": design.u_limits,
            "u_rate": design.u_rate,
        }
    if peak is not None:
        peak = max(peak, 1.001)
        facts["gain_margin"] = peak / (peak - 1)
        facts["phase_margin_deg"] = math.degrees(2 * math.asin(0.5 / peak))
    if design.ripple is not None:
        table = design.ripple.table.played()
        facts["ripple"] = {
            "orders": table.orders.tolist(),
            "amplitudes": np.abs(table.phasors).tolist(),
        }
    if forecast is not None:
        facts["forecast"] = {name: getattr(forecast, name) for name in _FORECAST}
    return facts


def design_rows(design: Design, forecast: Forecast | None = None) -> list[tuple[str, str]]:
    """Return each figure's name and its value in words."""
    report, facts = design.report, design_facts(design)
    rows = [
        ("sample time", f"{design.dt:.6g} s"),
        ("order", str(report.order)),
        ("delay", f"{report.delay} samples ({report.delay * design.dt:.3g} s)"),
    ]
    if design.arm:
        arm = design.arm.model
        carried = f"every gain is stable with up to {arm.payload:g} kg, in the poses of the log"
        rows[1:] = ("delay", f"{arm.delay:.2g} s"), ("payload", carried)
    rows.append(("band", "{:g} to {:g} Hz".format(*design.specification.band_hz)))
    if report.validation_fit is not None:
        fit = f"{report.validation_fit:.1f} of 100 on unseen samples"
        if (report.validation_fit_in_band or -math.inf) > report.validation_fit + 5:
            fit += f"; {report.validation_fit_in_band:.1f} without the drift under the band"
        rows.append(("validation fit", fit))
    if report.plants > 1:
        rows.append(("loads", f"the margins hold on {report.plants} plants, and between them"))
    if design.friction is not None and not design.arm:
        rows.append(("dry friction", f"{design.friction.size:.4g} of command"))
    if design.deadband:
        rows.append(("deadband", f"an error of {design.deadband:.3g} is left alone at rest"))
    if design.ripple is not None and (table := design.ripple.table.played()).phasors.any():
        size = np.linalg.norm(table.phasors) / math.sqrt(2)
        largest = ", ".join(f"{order:.6g}" for order in table.orders[:5])
        rows.append(
            (
                "ripple",
                f"RMS {size:.3g} of command in {len(table.orders)} orders, most in {largest}",
            )
        )
        fastest = design.ripple.reach / design.dt / table.orders[0]
        rows.append(("reach", f"order {table.orders[0]:.6g} has faded out at {fastest:.3g} rad/s"))
    if design.specification.cycle:
        rows.append(
            (
                "cycle",
                "found in the run, from {:g} to {:g} Hz".format(*design.specification.band_hz),
            )
        )
    if report.peak_sensitivity is not None:
        margins = (
            f"peak sensitivity {report.peak_sensitivity:.2f}, so a gain margin of at least "
            f"{facts['gain_margin']:.1f} and a phase margin of "
            f"{facts['phase_margin_deg']:.0f} degrees"
        )
        rows.append(("margins", margins))
        robustness = f"stable for {report.robustness:.3g} times the model's uncertainty"
        if isinstance(design.plan, LearningPlan):
            robustness += " at the start, and for all of it with every learned gain"
            rows.append(("late commands", f"{design.plan.late} more sample(s) of delay tolerated"))
        rows.append(("robustness", robustness))
    if report.lock_periods is not None:
        typical, worst = report.lock_periods
        rows.append(("lock time", f"about {typical:.1f} periods; {worst:.1f} at worst in the band"))
    if forecast is not None:
        both = "RMS {} {:.3g}, where the log has {:.3g}".format
        error = both("error", forecast.error_rms, forecast.logged_error_rms)
        command = both("command", forecast.command_rms, forecast.logged_command_rms)
        rows += [("forecast", f"{error}; {command}"), *(("warning", w) for w in forecast.warnings)]
    return rows


def describe_design(design: Design | JointDesigns, forecast: Forecast | None = None) -> str:
    """Return a few lines for a person."""
    rows = design_rows(design, forecast) if isinstance(design, Design) else group_rows(design)
    rows += [("warning", warning) for warning in design.report.warnings]
    lines = [f"{name:<15} {text}" for name, text in rows]
    if joint := getattr(design, "joints", [design])[0].arm:
        head, table = arm_table(joint.model)
        widths = [max(map(len, column)) for column in zip(head, *table, strict=True)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (head, *table)]
    return "\n".join(lines)
