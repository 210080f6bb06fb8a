"""What a design file holds of coupled joints and of several loads, read back and checked."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import Array, interval, whole
from ddor_ros.control.models.decoupler import Coupling, Decoupler
from ddor_ros.control.models.filter_bank import System
from ddor_ros.control.models.spread import LoadAxis, PlantSpread
from ddor_ros.errors import ParameterError
from ddor_ros.records.design_fields import frequencies, number, numbers, read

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
    plant = System(*(numbers(stored, name) for name in "ABC"))
    names = "steering", "directions", "feedback", "correction", "units"
    decoupler = Decoupler(plant, *(numbers(stored, name) for name in names))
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
        None if stored["u_rate"] is None else number(stored, "u_rate", high=np.inf),
    )


def spread_content(spread: PlantSpread) -> dict[str, Any]:
    """Return what is stored of further plants. A complex value is a pair."""
    pairs = {name: getattr(spread, name) for name in ("ratios", "drifts")}
    return as_stored(spread) | {name: np.stack([z.real, z.imag], -1) for name, z in pairs.items()}


def read_spread(stored: dict[str, Any]) -> PlantSpread:
    """Read further plants, or raise a DdorError."""
    omegas = frequencies(stored)

    def rows(name: str, *more: int, **bounds: float) -> Array:
        shape = read(stored, "ratios", len), len(omegas), *more
        return numbers(stored, name, shape, **bounds) if shape[0] else np.zeros(shape)

    ratios, drifts = (rows(name, 2) @ [1, 1j] for name in ("ratios", "drifts"))
    peak = numbers(stored, "amplification", omegas.shape, 1)
    reach = number(stored, "reach") if "reach" in stored else np.pi
    return PlantSpread(omegas, ratios, drifts, rows("doubts", low=0), peak, reach)


def read_axis(stored: dict[str, Any], n: int) -> LoadAxis:
    """Read the line between the loads of a plant of order n, or raise a DdorError."""
    return LoadAxis(numbers(stored, "weights", (2 * n,)), number(stored, "start", -1, 0))
