"""Data-driven adaptive output regulation: from one recorded experiment to a self-tuning loop."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ddor_ros.deprecated import OldNames as _OldNames
from ddor_ros.errors import (
    DdorError,
    DdorWarning,
    DesignFileError,
    GainError,
    OutputError,
    ParameterError,
    RecordError,
    ResonanceError,
    RunError,
)

if TYPE_CHECKING:
    from ddor_ros.background import BackgroundRegulator
    from ddor_ros.control.paper.design import PaperOptions
    from ddor_ros.control.regulation.arm_model import ArmModel
    from ddor_ros.control.regulation.forecast import Forecast
    from ddor_ros.control.regulation.regulator import Regulator
    from ddor_ros.records.design_file import load_design, save_design
    from ddor_ros.records.experiment import Experiment

__version__ = "0.1.0"
__all__ = [
    "ArmModel",
    "BackgroundRegulator",
    "DdorError",
    "DdorWarning",
    "DesignFileError",
    "Experiment",
    "Forecast",
    "GainError",
    "OutputError",
    "PaperOptions",
    "ParameterError",
    "RecordError",
    "Regulator",
    "ResonanceError",
    "RunError",
    "load_design",
    "save_design",
]

# These load on first use, so that `ddor --help` and the watchdog start without SciPy.
_HOMES = {
    "ArmModel": "control.regulation.arm_model",
    "BackgroundRegulator": "background",
    "Experiment": "records.experiment",
    "Forecast": "control.regulation.forecast",
    "PaperOptions": "control.paper.design",
    "Regulator": "control.regulation.regulator",
    "load_design": "records.design_file",
    "save_design": "records.design_file",
}

sys.meta_path.insert(0, _OldNames())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
