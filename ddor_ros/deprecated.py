"""The names that earlier releases had, and where each is now. Importing an old one warns."""

import inspect
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

_PACKAGE = "ddor_ros."
#: Old name to new, as "module" or "module:name". A name without a row has moved with its module.
MOVED = {
    "cli.design_job:design_alone": "legacy.fronts",
    "control.adaptation.frequency_tracker": "legacy.frequency_tracker",
    "control.adaptation.load_position": "control.adaptation.change_detection",
    "control.adaptation.residual_identifier": "control.adaptation.tone_identifier",
    "control.adaptation.residual_identifier:ResidualIdentifier": (
        "control.adaptation.tone_identifier:ToneIdentifier"
    ),
    "control.adaptation.sinusoid_fit:unexplained": "legacy.frequency_tracker",
    "control.adaptation.starting_state": "control.adaptation.learning_identifier",
    "control.adaptation.tone_selection:Place": "control.adaptation.tone_selection:Tone",
    "control.arrays": "control.models.arrays",
    "control.channel": "control.supervision.channel",
    "control.data_matrices": "control.paper.data_matrices",
    "control.design": "control.models.design",
    "control.designer": "legacy.design",
    "control.disturbances": "control.identification.fit",
    "control.excitation": "control.supervision.excitation",
    "control.filters": "control.models.filter_bank",
    "control.fit": "control.identification.fit",
    "control.gain": "control.models.gain",
    "control.health": "control.supervision.health",
    "control.identification.coupled.moments": "control.identification.moments",
    "control.identification.coupled.moments:Piece": "control.identification.regression:Signals",
    "control.identification.coupled.sameness": "control.identification.coupled.same_plant",
    "control.identification.coupled.screening": "legacy.design",
    "control.identification.coupled.subspace": "control.identification.coupled.structure_search",
    "control.identification.disturbances": "control.identification.fit",
    "control.identification.nonlinear.order_finding": (
        "control.identification.nonlinear.angle_basis"
    ),
    "control.identification.screening:DOUBTFUL": "control.pipeline.fit_screening:MEDIOCRE",
    "control.identification.screening:UNRELATED": "control.pipeline.fit_screening",
    "control.identification.screening:screen_fit": "control.pipeline.fit_screening",
    "control.identifier": "control.regulation.identifier",
    "control.internal_model": "control.models.internal_model",
    "control.lmi": "control.synthesis.solvers.lmi",
    "control.loop": "control.regulation.loop",
    "control.loop:Batch": "control.models.batch",
    "control.model": "control.models.plant_model",
    "control.model_error": "control.identification.model_error",
    "control.models.coupled": "control.models",
    "control.models.coupled.decoupler": "control.models.decoupler",
    "control.models.coupled.joint_designs": "control.models.design",
    "control.models.coupled.spread": "control.models.spread",
    "control.models.coupled.system": "control.models.filter_bank",
    "control.models.effort": "control.models.batch",
    "control.models.nonlinear.update": "control.models.batch",
    "control.models.plant_change": "control.models.plant_model",
    "control.models.realisation": "control.models.orthonormal",
    "control.models.spectrum": "control.models.plans",
    "control.observer": "control.models.orthonormal",
    "control.observer:_in_bank": "control.models.orthonormal:in_bank",
    "control.observer:with_kalman_filters": "control.synthesis.solvers.riccati",
    "control.orthonormal": "control.models.orthonormal",
    "control.paper_design": "control.paper.design",
    "control.paper_gain": "control.paper.gain",
    "control.paper_gain:PaperPlan": "control.models.plans",
    "control.paper_identifier": "control.paper.identifier",
    "control.procedure": "control.supervision.experiment",
    "control.procedure:Procedure": "control.supervision.experiment:ExperimentSequence",
    "control.procedure:Programme": "control.supervision.experiment:ExcitationPlan",
    "control.record": "control.models.record",
    "control.reference": "control.supervision.targets.reference",
    "control.regression": "control.identification.regression",
    "control.regulation.coupled": "control.pipeline",
    "control.regulation.coupled.designer": "legacy.design",
    "control.regulation.coupled.designer:check_alike": "control.pipeline.request",
    "control.regulation.coupled.group_designer": "legacy.design",
    "control.regulation.coupled.group_designer:GroupRequest": "control.pipeline.request:Request",
    "control.regulation.coupled.group_screening": "control.pipeline.fit_screening",
    "control.regulation.coupled.group_screening:screen_fit": "legacy.design",
    "control.regulation.coupled.grouping": "control.pipeline.grouping",
    "control.regulation.coupled.loads": "control.pipeline.loads",
    "control.regulation.coupled.mixer": "legacy.mixer",
    "control.regulation.coupled.regulator": "legacy.fronts",
    "control.regulation.designer": "legacy.design",
    "control.regulation.designer:learning": "control.pipeline.loops:with_learning",
    "control.regulation.designer:tuned": "control.pipeline.loops:design_for_tones",
    "control.regulation.feedforward": "control.runtime.feedforward",
    "control.regulation.feedforward:trackers_of": "control.synthesis.tracking",
    "control.regulation.friction_feedforward": "control.runtime.feedforward",
    "control.regulation.gaps": "legacy.stage",
    "control.regulation.gaps:state_at_rest": "control.runtime.transfer",
    "control.regulation.jumps": "control.runtime.jumps",
    "control.regulation.refuge": "legacy.fronts",
    "control.regulation.refuge:ChatterAlarm": "control.runtime.saturation",
    "control.regulation.stage": "legacy.stage",
    "control.regulation.tables": "control.runtime",
    "control.regulation.tables.cycle_player": "control.runtime.cycle_player",
    "control.regulation.tables.ripple_player": "control.runtime.ripple_player",
    "control.regulation.tables.table_loop": "control.regulation.loop",
    "control.regulation.tables.table_loop:TableLoop": "control.regulation.loop:Loop",
    "control.regulation.tables.table_loop:make_loop": "control.regulation.loop:Loop",
    "control.regulator": "control.regulation.regulator",
    "control.residual_identifier": "control.adaptation.tone_identifier",
    "control.residual_identifier:ResidualIdentifier": (
        "control.adaptation.tone_identifier:ToneIdentifier"
    ),
    "control.resonance": "control.paper.gain",
    "control.resonance:no_gain_at": "errors",
    "control.riccati": "control.synthesis.solvers.riccati",
    "control.safety": "control.supervision.safety",
    "control.safety:SafeCommand": "control.supervision.holds",
    "control.sample_clock": "control.supervision.sample_clock",
    "control.screening": "control.identification.screening",
    "control.screening:screen_fit": "control.pipeline.fit_screening",
    "control.solvers": "control.synthesis.solvers",
    "control.specification": "control.models.specification",
    "control.structure": "control.identification.order_search",
    "control.structure:StructureSearch": "control.identification.order_search:OrderSearch",
    "control.supervision.coupled_channels": "legacy.mixer",
    "control.supervision.safety:doubts_about": "control.supervision.safety:warnings_about",
    "control.supervision.targets.approach": "control.models.tracker",
    "control.supervision.targets.trajectory:curve_of": "legacy.trajectory",
    "control.supervision.targets.trajectory:stamps_of": "legacy.trajectory",
    "control.supervision.timeliness": "control.supervision.sample_clock",
    "control.supervisor": "control.supervision.supervisor",
    "control.synthesis.coupled": "control.synthesis",
    "control.synthesis.coupled.decoupling": "control.synthesis.decoupling",
    "control.synthesis.coupled.interaction": "control.synthesis.interaction",
    "control.synthesis.disc_program": "control.synthesis.solvers.disc_program",
    "control.synthesis.kalman": "control.synthesis.solvers.riccati",
    "control.synthesis.lmi": "control.synthesis.solvers.lmi",
    "control.synthesis.resonance": "control.paper.gain",
    "control.synthesis.riccati": "control.synthesis.solvers.riccati",
    "control.synthesis.scs_interrupts": "control.synthesis.solvers.scs_interrupts",
    "control.tones": "control.adaptation.sinusoid_fit",
    "control.tones:unexplained": "legacy.frequency_tracker",
    "control.tracker": "legacy.frequency_tracker",
    "control.tracker:Sighting": "legacy.frequency_tracker:ToneEstimate",
    "control.tracker:Tracker": "legacy.frequency_tracker:FrequencyTracker",
    "control.tuner": "control.synthesis.gain_selection",
    "control.tuner:Tuned": "control.synthesis.gain_selection:RatedGain",
    "control.tuner:Tuner": "control.synthesis.gain_selection:GainSelector",
    "control.tuner:TuningPlan": "control.models.plans",
    "control.tuning_search": "control.synthesis.filter_selection",
    "nodes.common.links.trajectories:points_of": "legacy.trajectory",
    "control.tuning_search:Tuning": "control.synthesis.filter_selection:FilterChoice",
    "control.tuning_search:search_tuning": "control.synthesis.filter_selection:select_filters",
    "control.uncertainty": "control.models.uncertainty",
    "control.validation": "control.identification.validation",
    "nodes.background": "nodes.common.background",
    "nodes.base": "nodes.common.base",
    "nodes.base:Role": "nodes.common.base:BaseNode",
    "nodes.dispatch": "nodes.common.dispatch",
    "nodes.gain_port": "nodes.common.gain_server",
    "nodes.gain_port:GainPort": "nodes.common.gain_server:GainServer",
    "nodes.launching": "nodes.common.launching",
    "nodes.link": "nodes.common.gain_messages",
    "nodes.messages": "nodes.common.messages",
    "nodes.processes": "nodes.common.processes",
    "nodes.roll_call": "nodes.common.handshake",
    "nodes.roll_call:RollCall": "nodes.common.handshake:Handshake",
    "nodes.roll_call:answer_roll_call": "nodes.common.handshake:answer_handshake",
    "nodes.status": "nodes.common.status",
    "records.assembly": "parameters.factories",
    "records.assembly:make_procedure": "parameters.factories:make_experiment",
    "records.bag": "records.bags.reader",
    "records.bag_files": "records.bags.storage",
    "records.bag_series": "records.bags.signals",
    "records.bag_writer": "records.bags.writer",
    "records.cdr": "records.bags.cdr",
    "records.cells": "records.tables.cells",
    "records.export": "records.bags.export",
    "records.files": "files",
    "records.held_commands": "records.signals.held_commands",
    "records.joint_rules": "parameters.joint_rules",
    "records.mcap_file": "records.bags.mcap_file",
    "records.parameter_file": "parameters.parameter_file",
    "records.parameters": "parameters.declaration",
    "records.resampling": "records.signals.resampling",
    "records.run_bag": "records.bags.run",
    "records.sample_grid": "records.signals.sample_grid",
    "records.series": "records.signals.series",
    "records.settings": "parameters.robot",
    "records.settings:Watching": "parameters.robot:WatchdogOptions",
    "records.tables": "records.tables.text",
    "records.time_columns": "records.signals.time_columns",
    "records.topics": "topics",
    "records.trace": "records.signals.trace",
    "records.variables": "records.tables.variables",
    "sim.roles": "parameters.roles",
    "sim.settings": "parameters.simulation",
    "sim.settings:Demands": "parameters.simulation:DesignOptions",
    "sim.settings:Recipe": "parameters.simulation:RecordOptions",
    "sim.settings:Staging": "parameters.simulation:LaunchOptions",
}
#: Attributes and arguments, old name to new, of all that is marked `with_old_names`.
_RENAMED = {
    "angle": "omega",
    "angles": "omegas",
    "doubtful": "unconfirmed",
    "doubts": "errors",
    "wander": "load_drift",
    "way": "path",
}
_Marked = TypeVar("_Marked", bound=Callable[..., Any])


def with_old_names(marked: _Marked) -> _Marked:
    """Let a function, or a class and its methods, be used by the earlier names too."""
    if isinstance(marked, type):
        known = {*dir(marked), *marked.__annotations__}
        for name, member in [*vars(marked).items()]:
            if isinstance(member, FunctionType) and (name == "__init__" or name[0] != "_"):
                setattr(marked, name, with_old_names(member))
        for old, new in _RENAMED.items():
            if new in known and old not in known:
                setattr(marked, old, property(attrgetter(new)))
        return marked
    taken = inspect.signature(marked).parameters
    names = {old: new for old, new in _RENAMED.items() if new in taken and old not in taken}

    @wraps(marked)
    def by_any_name(*values: Any, **named: Any) -> Any:
        for old in names.keys() & named.keys() if named else ():
            named[names[old]] = named.pop(old)
        return marked(*values, **named)

    return cast(_Marked, by_any_name) if names else marked


def _warn(old: str, new: str) -> None:
    """Blame the line that imports, and not the machinery between it and here."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith((__name__, "importlib")):
        # The warnings module passes over the frames of the import system by itself.
        level += "importlib._bootstrap" not in frame.f_code.co_filename
        frame = frame.f_back
    old, new = (_PACKAGE + name.replace(":", ".") for name in (old, new))
    warnings.warn(f"{old} is deprecated. It is now {new}.", DeprecationWarning, stacklevel=level)


def _home(module: str, name: str) -> tuple[ModuleType, str]:
    """Return the module that now holds a name of an old module, and what it is called there."""
    new_module, _, new_name = (MOVED.get(f"{module}:{name}") or MOVED[module]).partition(":")
    return import_module(_PACKAGE + new_module), new_name or name


class _OldModule(ModuleType):
    """Holds an old module's names. Setting one also sets it where the package reads it now."""

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if not name.startswith("__"):
            setattr(*_home(self.__name__.removeprefix(_PACKAGE), name), value)


class _KeptLoader(SourceFileLoader):
    """Loads a file or folder at an old module's path, and gives it the names that it has lost."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        key = self.name.removeprefix(_PACKAGE)

        def old_name(name: str) -> Any:
            # The import system asks a folder for each of its modules before it loads that.
            is_module = PathFinder.find_spec(name, vars(module).get("__path__", []))
            if name.startswith("__") or is_module or not {key, f"{key}:{name}"} & MOVED.keys():
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            home, new_name = _home(key, name)
            value = getattr(home, new_name)
            _warn(f"{key}:{name}", f"{home.__name__.removeprefix(_PACKAGE)}:{new_name}")
            return value

        module.__dict__["__getattr__"] = old_name


class OldNames:
    """A finder and loader for `sys.meta_path`, which serves the modules in the table."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return how to load an old module, or None for any other."""
        key = name.removeprefix(_PACKAGE)
        if key == name or not any(old.partition(":")[0] == key for old in MOVED):
            return None
        spec = PathFinder.find_spec(name, path)
        # A plain file at the path of a moved module can only be a leftover of an earlier install.
        if spec and spec.origin and (spec.submodule_search_locations or key not in MOVED):
            spec.loader = _KeptLoader(name, spec.origin)
            return spec
        is_folder = any(old.startswith(f"{key}.") for old in MOVED)
        return ModuleSpec(name, self, is_package=is_folder)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        """Return the stand-in for an old module."""
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """Fill an old module with its names, and warn."""
        key = module.__name__.removeprefix(_PACKAGE)
        new = import_module(_PACKAGE + MOVED[key])
        renamed = [old.partition(":")[2] for old in MOVED if old.startswith(f"{key}:")]
        names = [name for name in vars(new) if not name.startswith("__")]
        vars(module).update({name: getattr(*_home(key, name)) for name in names + renamed})
        module.__doc__, module.__file__ = new.__doc__, new.__file__
        _warn(key, MOVED[key])
