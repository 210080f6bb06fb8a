"""Designs as versioned JSON. docs/design.md describes the format."""

import json
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import finite_array, whole
from ddor_ros.control.models.decoupler import Decoupler
from ddor_ros.control.models.design import (
    Binding,
    Design,
    DesignReport,
    JointDesigns,
    arms_of,
    groups_of,
)
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.gain import Gain, YoulaFilter
from ddor_ros.control.models.internal_model import CompanionModel, InternalModel, ToneModel
from ddor_ros.control.models.nonlinear.ripple import RippleTable
from ddor_ros.control.models.plans import LearningPlan, PaperPlan, TuningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.specification import Specification
from ddor_ros.errors import DesignFileError, OutputError, ParameterError
from ddor_ros.files import PathLike, read_text, write_atomically
from ddor_ros.records.design_arms import arm_joint_content, read_arm_joint
from ddor_ros.records.design_checks import check_design, check_group
from ddor_ros.records.design_fields import FieldError, number, numbers, read, read_each, require
from ddor_ros.records.design_groups import (
    coupling_content,
    decoupler_content,
    read_coupling,
    read_decoupler,
)
from ddor_ros.records.design_loads import read_friction, read_ripple, ripple_content
from ddor_ros.records.design_plans import learning_plan, paper_plan, plan_content, tuning_plan

FORMAT = "ddor-design"
FORMAT_VERSION = 3
GAIN_PARTS = ("feedback", "injection", "prediction", "unwind", "recovery")
REMAKE = "Make it again with `ddor design`."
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
        "deadband": design.deadband,
    }
    if design.arm:
        content["arm"] = arm_joint_content(design.arm)
    return {key: _plain(value) for key, value in content.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def design_from_json(text: str, source: str) -> Any:
    """Return the design in the text of a design file, checked for shape and margin."""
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
        with np.errstate(all="ignore"):  # what overflows fails its check
            return read({"": content}, "", _joints if "joints" in content else _design)
    except FieldError as error:
        raise DesignFileError(f"{source} is damaged: {error} {REMAKE}") from None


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
    theta = numbers(parts, "theta", (-1,))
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
        direct = numbers(parts, "direct", (1,)).item()
        youla = YoulaFilter(plan.prior.bank, direct, numbers(parts, "forecast", (-1,)))
    values = (numbers(parts, part, (-1,)) for part in GAIN_PARTS)
    feedback, injection, prediction, unwind, recovery = values
    return Gain(internal, feedback, injection, prediction, unwind, recovery, youla)


def _joints(content: dict[str, Any]) -> JointDesigns:
    decouplers = read(content, "decouplers", read_each, read_decoupler)
    joints = read(content, "joints", read_each, _design, decouplers)
    require(len(joints) > 1, "joints", "It must hold two designs or more.")
    for index, joint in enumerate(joints):
        require(joint.dt == content["dt"], f"dt joints[{index}].dt", "These do not agree.")
    for group in read(content, "joints", lambda _: groups_of(joints)):
        paths = [f"joints[{i}].{key}" for i in group for key in ("model", "gain", "plan")]
        own = content["joints"][group[0]]["coupling"]["decoupler"]
        check_group([joints[i] for i in group], " ".join([f"decouplers[{own}]", *paths]))
    for arm in read(content, "joints", lambda _: _arms(joints, content["joints"])):
        first = joints[arm[0]].arm.model
        for index in arm:
            joints[index] = replace(joints[index], arm=replace(joints[index].arm, model=first))
    return JointDesigns(tuple(joints))


def _arms(joints: Sequence[Design], stored: list[Any]) -> list[list[int]]:
    """Return each arm's joints, which must all hold the same model."""
    models: dict[str, int] = {}
    for index, own in enumerate(stored):
        if arm := own.get("arm"):
            first = models.setdefault(str(arm["model"]["kinematics"]["names"]), index)
            paths = f"[{first}].arm.model [{index}].arm.model"
            require(arm["model"] == stored[first]["arm"]["model"], paths, "These do not agree.")
    return arms_of(joints)


def _design(content: dict[str, Any], decouplers: Sequence[Decoupler] = ()) -> Design:
    def optional(key: str, *reader: Any) -> Any:
        return None if content.get(key) is None else read(content, key, *reader)

    dt = number(content, "dt")
    specification = read(content, "specification", _specification, content["version"])
    try:
        specification.band(dt)
    except ParameterError as error:
        raise FieldError(str(error), "specification.band_hz", "dt") from None
    model = read(content, "model", _model, dt)
    plan: PaperPlan | TuningPlan
    if specification.method == "paper":
        d = 2 * specification.tones + specification.constant
        paths = "gain.theta specification.tones specification.constant"
        require(read(content, "gain", numbers, "theta").size == d, paths, f"θ needs {d} values.")
        plan = read(content, "plan", paper_plan, d, model.order)
    else:
        reader = learning_plan if specification.learn else tuning_plan
        plan = read(content, "plan", reader, model.order)
    design = Design(
        specification,
        model,
        read(content, "gain", _gain, specification, model, plan),
        plan,
        read(content, "report", _report, model.order),
        optional("binding", _binding),
        read(content, "ripple", read_ripple) if specification.per_turn else None,
        optional("friction", read_friction),
        optional("coupling", read_coupling, decouplers),
        numbers(content, "deadband", (), 0).item() if content["version"] > 2 else 0.0,
        optional("arm", read_arm_joint),
    )
    check_design(design)
    return design


def _specification(stored: dict[str, Any], version: int) -> Specification:
    asked = {"per_turn": None, "cycle": False, "deadband": None, **stored}
    if version == 1:  # made before designs could learn, and keeps that behaviour
        asked = {**asked, "learn": False, "late_samples": None}
    return Specification(**{f.name: asked[f.name] for f in fields(Specification)})


def _model(stored: dict[str, Any], dt: float) -> PlantModel:
    drive = numbers(stored, "L", (-1,))
    bank = FilterBank(numbers(stored, "F", 2 * drive.shape), drive)
    on_output, on_input = (numbers(stored, key, drive.shape) for key in ("H1", "H2"))
    return PlantModel(bank, on_output, on_input, dt)


def _gain(stored: dict[str, Any], asked: Specification, model: PlantModel, plan: object) -> Gain:
    like: InternalModel = ToneModel(np.zeros(0), asked.constant, model.dt)
    if asked.method == "paper":
        like = CompanionModel(np.zeros(0), model.dt, number(stored, "time_unit"))
    gain = gain_from_parts(like, asked, stored, plan)
    require(gain.youla or not asked.learn, "direct", "A design that learns must have it.")
    d, filters = len(gain.internal.transition), 2 * model.order
    size = d + (gain.youla.bank.order if gain.youla else 0) + filters
    lengths = size, d, size, d, filters * (asked.method != "paper"), size
    for part, length in zip((*GAIN_PARTS, "forecast"), lengths, strict=True):
        finite_array(part, getattr(gain, part), (length,))
    return gain


def _report(stored: dict[str, Any], n: int) -> DesignReport:
    values = dict(stored)
    for key, value in stored.items():
        if key in ("order", "delay", "plants"):
            values[key] = whole(key, value, key != "delay", n if key == "delay" else 10**6)
        elif key == "warnings":
            require(type(value) is list and {*map(type, value)} <= {str}, key, "It must be texts.")
            values[key] = tuple(value)
        elif value is not None and key == "lock_periods":
            values[key] = tuple(numbers(stored, key, (2,), 0).tolist())
        elif value is not None:
            require(type(value) in (int, float), key, "It must be a number.")
            values[key] = float(value)
    return DesignReport(**values)


def _binding(stored: dict[str, Any]) -> Binding:
    for key, value in stored.items():
        kind = bool if key == "is_exclusive" else str
        require(type(value) is kind, key, f"It must be of the type {kind.__name__}.")
    return Binding(**stored)
