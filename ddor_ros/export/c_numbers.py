"""A program's numbers, as the structures of `c/ddor_types.h`."""

import math
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array, free_response
from ddor_ros.control.models.nonlinear.ripple import MOST_PLAYED
from ddor_ros.control.models.orthonormal import lattice_of, orthonormal_bank
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.tracker import TrackerLadder
from ddor_ros.control.regulation.loop import EASE
from ddor_ros.control.runtime.detour import LEISURELY
from ddor_ros.control.runtime.feedforward import FrictionFeedforward, dry_command
from ddor_ros.control.runtime.program import Dip, Feedback, JointProgram, Program
from ddor_ros.control.runtime.ripple_player import RipplePlayer
from ddor_ros.control.synthesis.guards import own_plant
from ddor_ros.control.synthesis.tracking import CHECKED
from ddor_ros.errors import ParameterError
from ddor_ros.export.c_text import Definitions

#: The shares of their largest under which a preview's weight, a move's command and a direction of
#: the Gramian no longer count.
_NO_WEIGHT, _NO_MOVE, _NOT_FELT = 1e-14, 1e-6, 1e-12
#: The rows of the Gramian's root that single precision keeps, as `DDOR_FELT` does.
_FELT_IN_SINGLE = 2


def internal_of(joint: JointProgram, is_live: bool) -> int:
    """Return the internal model's states. A loop that takes new gains has room for all tones."""
    asked = joint.design.specification
    return 2 * asked.tones + asked.constant if is_live else len(joint.first.gain.injection)


def sizes_of(program: Program, is_live: bool = False) -> dict[str, int]:
    """Return the lengths of the state's arrays. C has none of length zero."""
    joints = program.joints
    others = [len(own.first.row) - len(own.first.gain.injection) for own in joints]
    internals = [internal_of(own, is_live) for own in joints]
    probes = [own.guard.probe for own in joints if own.guard.probe]
    ripples = [RipplePlayer(own.design.ripple).table for own in joints if own.design.ripple]
    lengths = {
        "ORDER": [own.design.model.order for own in joints],
        "INTERNAL": internals,
        "STATES": [*map(sum, zip(internals, others, strict=True))],
        "RECENT": [2 * own.guard.reaction for own in joints if own.guard.deadband],
        "PROBED": [len(dip.shape) + 1 for own in probes for dip in (own.dip, own.release)],
        "ORDERS": [MOST_PLAYED if is_live else len(table.orders) for table in ripples],
        "MIXED": [len(own.matrix) for own in program.mixers],
    }
    most = {name: max([1, *found]) for name, found in lengths.items()}
    return {"JOINTS": len(joints), "MIXERS": len(program.mixers), **most}


def joint_fields(
    program: Program, index: int, out: Definitions, is_live: bool = False
) -> dict[str, Any]:
    """Return a joint's `ddor_program`, but for the parts that `live_numbers.py` adds."""
    own = program.joints[index]
    fields = _feedback(own, index, program, out, is_live)
    return fields | _tracking(own, out) | _probe(own) | _ripple(own, out)


def tables_of(program: Program, joints: list[dict[str, Any]], out: Definitions) -> list[str]:
    """Return the definitions of `programs`, `mixers` and `checked_samples`."""
    mixers = [
        {
            "count": len(own.members),
            "members": out.array(list(own.members), "uint8_t"),
            "matrix": out.matrix(own.matrix),
        }
        for own in program.mixers
    ]
    tables = {
        "ddor_program programs": [out.value(own).replace(", .", ",\n     .") for own in joints],
        "ddor_mixer mixers": [*map(out.value, mixers)] or ["{.count = 0}"],
        "uint16_t checked_samples": [", ".join(map(str, [*CHECKED.tolist(), 0]))],
    }
    joined = {name: ",\n    ".join(rows) for name, rows in tables.items()}
    return [f"static const {name}[] = {{\n    {rows}\n}};" for name, rows in joined.items()]


def _feedback(
    own: JointProgram, index: int, program: Program, out: Definitions, is_live: bool
) -> dict[str, Any]:
    design, guard, model = own.design, own.guard, own.design.model
    groups = [k for k, mixer in enumerate(program.mixers) if index in mixer.members]
    group = [program.joints[k] for k in program.mixers[groups[0]].members] if groups else [own]
    internal, asked = internal_of(own, is_live), design.specification
    fields = {
        "internal": internal,
        "order": model.order,
        "delay": design.report.delay,
        "filter": out.matrix(model.bank.transition),
        "drive": model.bank.input,
        "weights": model.weights,
        "first": _gain(own.first, internal, out, is_live),
        "has_constant": asked.constant,
        **dict(zip(("low", "high", "slew"), map(float, own.limits), strict=True)),
        "unit": own.unit,
        "loop_slew": min(asked.slew(design.dt), *(j.limits[2] / j.unit for j in group)),
        "mixer": groups[0] if groups else -1,
        "easing": math.ceil(EASE / design.dt),
        "dt": design.dt,
        "quickest": 1 / asked.band_hz[1],
        "leisurely": min(1 / asked.band_hz[0], LEISURELY),
        **{name: getattr(guard, name) for name in ("coasts", "sticks", "is_servo", "reaction")},
        **{
            name: float(getattr(guard, name))
            for name in ("deadband", "resolution", "excitation", "holding", "largest_load")
        },
        "reaches": len(guard.reach),
        "reach": np.array(guard.reach),
    }
    if isinstance(plan := design.plan, LearningPlan) and own.fallback:
        if not np.allclose(orthonormal_bank(plan.poles).transition, plan.prior.bank.transition):
            raise ParameterError("The design's filters are not in their usual form. Design again.")
        sections = lattice_of(plan.poles)
        fields |= {"learns": True, "bank": len(plan.poles), "sections": len(sections)}
        fields |= {"lattice": sections, "unlimited_room": plan.unlimited_room}
        fields["fallback"] = _gain(own.fallback, internal, out, is_live)
    return fields


def _gain(feedback: Feedback, internal: int, out: Definitions, is_live: bool) -> dict[str, Any]:
    """A smaller internal model takes the last of its states, which is where the constant's is."""
    gain = feedback.gain
    unused = internal - len(gain.injection)
    rows = {name: getattr(gain, name) for name in ("injection", "feedback", "forecast")}
    rows["prediction"] = gain.prediction[: len(gain.injection)]
    rows |= {"unwind": gain.unwind} if gain.unwind.any() else {}
    fields: dict[str, Any] = {name: np.pad(row, (unused, 0)) for name, row in rows.items()}
    fields |= {"recovery": gain.recovery} if len(gain.recovery) else {}
    if gain.youla:
        # The states differ in their units, so the directions are judged on a unit diagonal.
        scales = np.sqrt(np.diag(feedback.gramian)) + 1e-300
        values, vectors = np.linalg.eigh(feedback.gramian / scales / scales[:, None])
        kept = np.flatnonzero(values > _NOT_FELT * values[-1])[::-1]
        felt = np.pad((vectors[:, kept] * np.sqrt(values[kept])).T * scales, ((0, 0), (unused, 0)))
        fields["felt"] = out.array(felt, in_single=_FELT_IN_SINGLE * felt.shape[1])
        fields["felt_rows"] = len(felt)
    if is_live:
        fields |= {"theta": gain.internal.theta, "thetas": len(gain.internal.theta)}
    rotation = out.matrix(np.pad(gain.internal.transition, (unused, 0)))
    fields["observes"] = bool(gain.prediction[len(gain.injection) :].any())
    return fields | {"rotation": rotation, "unused": unused, "direct": float(gain.direct)}


def _tracking(own: JointProgram, out: Definitions) -> dict[str, Any]:
    design, ladder = own.design, own.trackers
    if ladder is None:
        return {}
    fields = {
        "transition": out.matrix(ladder.transition),
        "input": ladder.input,
        "output": ladder.output,
        "moves": _ladder(ladder, out),
        "steps": _ladder(own.steps or ladder, out),
    }
    if friction := design.friction:
        fed = FrictionFeedforward.of(design, friction, ladder, 0.0, False)
        fields |= {
            "dry": dry_command(design),
            "sharp": fed.sharp,
            "ahead": fed.ahead,
            "is_speed": friction.output == "speed",
        }
    return fields | _inverse(design.model, design.specification.band(design.dt)[1])


def _ladder(ladder: TrackerLadder, out: Definitions) -> dict[str, Any]:
    trackers = []
    for own in ladder.trackers:
        closed = ladder.transition + np.outer(ladder.input, own.feedback)
        weights = own.preview[1:]
        pulse = (ladder.output @ free_response(closed, ladder.input, len(weights)))[: len(weights)]
        moves = np.abs(own.commands).max(axis=1)
        trackers.append(
            {
                "feedback": own.feedback,
                "steady": own.tails[0],
                "preview": weights @ pulse / (pulse @ pulse),
                "lag": own.lag,
                "command_noise": own.noise[0],
                "change_noise": own.noise[1],
                "reach": 1 + np.flatnonzero(np.abs(pulse) > _NO_WEIGHT * np.abs(pulse).max())[-1],
                "settling": CHECKED[moves > _NO_MOVE * moves.max()][-1],
            }
        )
    array = out.array(trackers, "ddor_tracker")
    return {"count": len(trackers), "trackers": array, "rest": ladder.rest}


def _inverse(model: PlantModel, omega: float) -> dict[str, Any]:
    def pairs(roots: Array) -> Array:
        return np.column_stack([roots.real - 1, roots.imag])

    poles, zeros, z = model.poles(), model.zeros(), np.exp(1j * omega)
    a, b = model.factors(np.array([omega]))
    return {
        "inverse": (a[0] / b[0] * np.prod(z - zeros) / np.prod(z - poles)).real,
        "zeros": len(zeros),
        "poles_less_one": pairs(poles),
        "zeros_less_one": pairs(zeros),
    }


def _probe(own: JointProgram) -> dict[str, Any]:
    def dip(own: Dip) -> dict[str, Any]:
        line = np.linalg.qr(np.vander(np.linspace(-1, 1, len(own.shape)), 2))[0]
        values, vectors = np.linalg.eigh(own.detrend + line @ line.T)
        inside = np.flatnonzero(own.shape)
        trend = vectors[:, 0] * (values[0] < 0.5)
        return {
            "first": inside[0],
            "last": inside[-1] + 1,
            "length": len(own.shape),
            "trend": trend,
        }

    if (probe := own.guard.probe) is None:
        return {}
    (a, b, c), count = own_plant(own.design), max(len(probe.dip.shape), len(probe.release.shape))
    names = "size", "travel", "noise", "still", "push", "least_push"
    fields: dict[str, Any] = {name: float(getattr(probe, name)) for name in names}
    fields |= {"dip": dip(probe.dip), "release": dip(probe.release), "crest": probe.crest}
    fields["pulse"] = (c @ free_response(a, b, count))[:count]
    return {"has_probe": True, "probe": fields}


def _ripple(own: JointProgram, out: Definitions) -> dict[str, Any]:
    if (ripple := own.design.ripple) is None:
        return {}
    table = RipplePlayer(ripple).table
    rows = {
        "orders": table.orders,
        "sizes": np.abs(table.phasors),
        "phases": np.angle(table.phasors),
    }
    exact = {"lead": table.lead, "reach": ripple.reach, "smoothing": ripple.smoothing}
    exact["highest"] = table.orders.max(initial=1e-9)
    fields: dict[str, Any] = {name: out.array(row, "double") for name, row in rows.items()}
    fields |= {name: repr(float(value)) for name, value in exact.items()}
    return {"ripple": {"count": len(table.orders), **fields}}
