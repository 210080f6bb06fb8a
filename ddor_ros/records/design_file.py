"""Designs as versioned JSON. docs/design.md describes the format."""

import json
from collections.abc import Sequence
from dataclasses import asdict, astuple, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.control.arrays import Array, finite_array, positive, whole
from ddor_ros.control.models.coupled.decoupler import Decoupler
from ddor_ros.control.models.coupled.joint_designs import JointDesigns
from ddor_ros.control.models.design import Binding, Design, DesignReport
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.gain import Gain, YoulaFilter
from ddor_ros.control.models.internal_model import CompanionModel, InternalModel, ToneModel
from ddor_ros.control.models.nonlinear.ripple import RippleTable
from ddor_ros.control.models.plans import LearningPlan, PaperPlan, TuningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.specification import Specification
from ddor_ros.errors import DdorError, DesignFileError, OutputError, ParameterError
from ddor_ros.files import PathLike, read_text, write_atomically
from ddor_ros.records.design_groups import (
    coupling_content,
    decoupler_content,
    read_coupling,
    read_decoupler,
)
from ddor_ros.records.design_loads import read_friction, read_ripple, ripple_content
from ddor_ros.records.design_plans import learning_plan, paper_plan, plan_content, tuning_plan

FORMAT = "ddor-design"
FORMAT_VERSION = 2
GAIN_PARTS = ("feedback", "injection", "prediction", "unwind", "recovery")
_LARGEST = 16 * 2**20


def save_design(design: Design | JointDesigns, path: PathLike) -> None:
    """Write a design file. It may replace another design, but no other kind of file."""
    check_replaceable(Path(path))
    write_atomically(path, design_to_json(design))


def save_ripples(
    paths: Sequence[str], learned: Sequence[tuple[Design, RippleTable | None]]
) -> list[str]:
    """Write each table of a run into the file of its design, and return those files.

    Raises:
        DdorError: There is nothing to save, or a file is not that design's alone any more.
    """
    changed = {}
    for path, (design, table) in zip(paths, learned, strict=False):
        if design.ripple is not None and table is not None:
            stored = load_design(path)
            is_same = len(paths) == len(learned) and isinstance(stored, Design)
            is_same = is_same and np.array_equal(stored.model.weights, design.model.weights)
            if list(paths).count(path) > 1 or not is_same or stored.ripple is None:
                raise OutputError(f"{path} serves another joint too, or has been designed anew.")
            changed[path] = replace(design, ripple=design.ripple.updated(table))
    if not changed:
        raise OutputError(
            "No ripple has been learned: that takes a design with per_turn, and a turn."
        )
    for path, design in changed.items():
        save_design(design, path)
    return list(changed)


def check_replaceable(path: Path) -> None:
    """Raise OutputError if `path` holds something other than a design."""
    if path.is_dir():
        raise OutputError(f"{path} is a folder. Give the name of the design file.")
    if path.is_file() and path.stat().st_size:
        try:
            is_design = json.loads(read_text(path, _LARGEST, OutputError))["format"] == FORMAT
        except (ValueError, TypeError, KeyError, RecursionError):
            is_design = False
        if not is_design:
            raise OutputError(f"{path} exists and is not a design file. Choose another name.")


def load_design(path: PathLike) -> Any:
    """Return the Design of one joint or the JointDesigns of several, or raise DesignFileError."""
    return design_from_json(read_text(Path(path), _LARGEST, DesignFileError), str(path))


def design_to_json(design: Design | JointDesigns) -> str:
    """Return the text of a design file."""
    items = (design_content(design) if isinstance(design, Design) else _of_joints(design)).items()
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items)
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _of_joints(designs: JointDesigns) -> dict[str, Any]:
    decouplers: list[Decoupler] = []
    joints = [design_content(design, decouplers) for design in designs.joints]
    head = {key: joints[0][key] for key in ("format", "version", "dt")}
    return {**head, "joints": joints, "decouplers": _plain([*map(decoupler_content, decouplers)])}


def design_content(design: Design, decouplers: list[Decoupler] | None = None) -> dict[str, Any]:
    """Return what a file holds of one joint, in the types of JSON. Add its decoupler to a list."""
    model, gain, known = design.model, design.gain, [] if decouplers is None else decouplers
    content = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "dt": design.dt,
        "binding": design.binding and asdict(design.binding),
        "specification": asdict(design.specification),
        "report": asdict(design.report),
        "model": {
            "F": model.bank.transition,
            "L": model.bank.input,
            "H1": model.output_weights,
            "H2": model.input_weights,
        },
        "gain": {
            "theta": gain.internal.theta,
            "time_unit": getattr(gain.internal, "time_unit", None),
            **gain_parts(gain),
        },
        "plan": plan_content(design.plan),
        "ripple": design.ripple and ripple_content(design.ripple),
        "friction": design.friction and asdict(design.friction),
        "coupling": design.coupling and coupling_content(design.coupling, known),
    }
    return {key: _plain(value) for key, value in content.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def design_from_json(text: str, source: str) -> Any:
    """Return the design in the text of a design file, checked for shape and stability."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise DesignFileError(f"{source} is not valid JSON: {error}.") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise DesignFileError(f"{source} is not a design file. Make one with `ddor design`.")
    if content.get("version") not in range(1, FORMAT_VERSION + 1):
        raise DesignFileError(
            f"{source} has format version {content.get('version')!r}, and this release reads "
            f"up to version {FORMAT_VERSION}. Update ddor_ros, or make the design again."
        )
    try:
        if "joints" not in content:
            return _design(content, [])
        decouplers = [*map(read_decoupler, content["decouplers"])]
        joints = tuple(_design(joint, decouplers) for joint in content["joints"])
        if len(joints) < 2:
            raise ParameterError("joints must hold two designs or more.")
        return JointDesigns(joints)
    except KeyError as error:
        cause = f"{error} is missing."
    except (DdorError, TypeError, ValueError, AttributeError) as error:
        cause = str(error)
    raise DesignFileError(f"{source} is damaged: {cause} Make it again with `ddor design`.")


def gain_parts(gain: Gain) -> dict[str, Any]:
    """Return a gain's values beside θ, in the types of JSON."""
    parts = {part: getattr(gain, part).tolist() for part in GAIN_PARTS}
    if gain.youla:
        parts |= {"direct": [gain.direct], "forecast": gain.forecast.tolist()}
    return parts


def gain_from_parts(
    like: InternalModel, specification: Specification, parts: Any, plan: object = None
) -> Gain:
    """Build a gain from outside values, with an internal model of the same form as `like`.

    A gain with the part `direct` has the filters of the design's plan.
    """
    theta = _vector("theta", parts["theta"])
    internal: InternalModel
    if isinstance(like, CompanionModel):
        size = 2 * specification.tones + specification.constant
        internal = CompanionModel(finite_array("theta", theta, (size,)), like.dt, like.time_unit)
    else:
        low, high = specification.band_hz
        inside = np.all((low <= theta) & (theta <= high)) and np.all(np.diff(theta) > 0)
        if len(theta) > specification.tones or not inside:
            raise ParameterError(
                f"theta must be at most {specification.tones} ascending frequencies "
                f"from {low:g} to {high:g} Hz, not {theta}."
            )
        internal = ToneModel(theta, like.constant, like.dt)
    youla = None
    if np.size(parts.get("direct", [])):
        if not isinstance(plan, LearningPlan):
            raise ParameterError("direct applies only to a design that learns.")
        direct = float(finite_array("direct", parts["direct"], (1,))[0])
        youla = YoulaFilter(plan.prior.bank, direct, _vector("forecast", parts["forecast"]))
    feedback, injection, prediction, unwind, recovery = (_vector(p, parts[p]) for p in GAIN_PARTS)
    return Gain(internal, feedback, injection, prediction, unwind, recovery, youla)


def _vector(name: str, value: Any) -> Array:
    return finite_array(name, value, (np.size(value),))


def _design(content: dict[str, Any], decouplers: list[Decoupler]) -> Design:
    dt = positive("dt", content["dt"])
    asked = {"per_turn": None, "cycle": False, **content["specification"]}
    if content["version"] == 1:  # made before designs could learn, and keeps that behaviour
        asked = {**asked, "learn": False, "late_samples": None}
    specification = Specification(**{f.name: asked[f.name] for f in fields(Specification)})
    specification.band(dt)
    stored = content["model"]
    drive = _vector("L", stored["L"])
    n = len(drive)
    model = PlantModel(
        FilterBank(finite_array("F", stored["F"], (n, n)), drive),
        finite_array("H1", stored["H1"], (n,)),
        finite_array("H2", stored["H2"], (n,)),
        dt,
    )
    like: InternalModel
    plan: PaperPlan | TuningPlan
    if specification.method == "paper":
        like = CompanionModel(np.zeros(0), dt, positive("time_unit", content["gain"]["time_unit"]))
        plan = paper_plan(content["plan"], 2 * specification.tones + specification.constant, n)
    else:
        like = ToneModel(np.zeros(0), specification.constant, dt)
        plan = (learning_plan if specification.learn else tuning_plan)(content["plan"], n)
    gain = gain_from_parts(like, specification, content["gain"], plan)
    gain.check(model)
    report: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in content["report"].items()
    }
    binding = None if content.get("binding") is None else Binding(**content["binding"])
    if binding and [*map(type, astuple(binding))] != [str, str, str, bool, str]:
        raise ParameterError("binding must hold four names and a truth value.")
    ripple = read_ripple(content["ripple"]) if specification.per_turn else None
    friction = None if content.get("friction") is None else read_friction(content["friction"])
    whole("The report's delay", report["delay"], 0, n)
    coupling = read_coupling(content["coupling"], decouplers) if content.get("coupling") else None
    return Design(
        specification,
        model,
        gain,
        plan,
        DesignReport(**report),
        binding,
        ripple,
        friction,
        coupling,
    )
