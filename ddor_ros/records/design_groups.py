"""What a design file holds of coupled joints and of several loads, read back and checked."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ddor_ros.control.arrays import Array, finite_array, interval, positive, whole
from ddor_ros.control.models.coupled.decoupler import Coupling, Decoupler
from ddor_ros.control.models.coupled.spread import LoadAxis, PlantSpread
from ddor_ros.control.models.coupled.system import System
from ddor_ros.errors import ParameterError

#: The fields that have another name in a file.
STORED_AS = {"omegas": "angles", "errors": "doubts", "load_drift": "wander"}


def as_stored(value: Any) -> dict[str, Any]:
    """Return a dataclass's fields under their names in a file."""
    return asdict(value, dict_factory=lambda pairs: {STORED_AS.get(k, k): v for k, v in pairs})


def decoupler_content(decoupler: Decoupler) -> dict[str, Any]:
    """Return what is stored of a decoupler."""
    content = asdict(decoupler)
    return {name.upper(): matrix for name, matrix in content.pop("plant").items()} | content


def read_decoupler(stored: dict[str, Any]) -> Decoupler:
    """Read a decoupler, or raise a DdorError."""
    plant = System(*(finite_array(name, stored[name]) for name in "ABC"))
    names = "steering", "directions", "feedback", "correction", "units"
    decoupler = Decoupler(plant, *(finite_array(name, stored[name]) for name in names))
    decoupler.check()
    return decoupler


def coupling_content(coupling: Coupling, decouplers: list[Decoupler]) -> dict[str, Any]:
    """Return what is stored of a joint's place. Its decoupler is added to the list if it is new."""
    if not any(coupling.decoupler is known for known in decouplers):
        decouplers.append(coupling.decoupler)
    return {**vars(coupling), "decoupler": decouplers.index(coupling.decoupler)}


def read_coupling(stored: dict[str, Any], decouplers: list[Decoupler]) -> Coupling:
    """Read a joint's place, or raise a DdorError."""
    if not decouplers:
        raise ParameterError("This is one loop of coupled joints, without their decoupler.")
    decoupler = decouplers[whole("decoupler", stored["decoupler"], 0, len(decouplers) - 1)]
    return Coupling(
        decoupler,
        whole("index", stored["index"], 0, len(decoupler) - 1),
        None if stored["u_limits"] is None else interval("u_limits", stored["u_limits"]),
        None if stored["u_rate"] is None else positive("u_rate", stored["u_rate"]),
    )


def spread_content(spread: PlantSpread) -> dict[str, Any]:
    """Return what is stored of further plants. A complex value is a pair."""
    pairs = {name: getattr(spread, name) for name in ("ratios", "drifts")}
    return as_stored(spread) | {name: np.stack([z.real, z.imag], -1) for name, z in pairs.items()}


def read_spread(stored: dict[str, Any]) -> PlantSpread:
    """Read further plants, or raise a DdorError."""
    count, plants = len(stored["angles"]), len(stored["ratios"])

    def rows(name: str, *more: int) -> Array:
        shape = plants, count, *more
        return finite_array(name, stored[name] or np.zeros((0, *shape[1:])), shape)

    angles, peak = (finite_array(n, stored[n], (count,)) for n in ("angles", "amplification"))
    if count < 2 or not np.all(np.diff(angles, prepend=0) > 0):
        raise ParameterError("The spread's angles must be positive and ascending.")
    return PlantSpread(
        angles, rows("ratios", 2) @ [1, 1j], rows("drifts", 2) @ [1, 1j], rows("doubts"), peak
    )


def read_axis(stored: dict[str, Any], n: int) -> LoadAxis:
    """Read the line between the loads of a plant of order n, or raise a DdorError."""
    start = float(finite_array("start", stored["start"], ()))
    return LoadAxis(finite_array("The axis", stored["weights"], (2 * n,)), start)
