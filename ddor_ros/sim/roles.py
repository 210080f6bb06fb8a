"""The nodes by name, and the parameters that each of them gets to see."""

from ddor_ros.records.parameters import Group, Parameter, parameters_of
from ddor_ros.records.settings import (
    Designs,
    Excitation,
    Hold,
    Limits,
    Recording,
    Regulation,
    Safety,
    Start,
    Watching,
    Wiring,
)
from ddor_ros.sim.settings import Demands, Pacing, Paper, Plant, Recipe, Reference, Staging

ROLES: dict[str, tuple[type[Group], ...]] = {
    "plant": (Wiring, Designs, Pacing, Plant, Recipe),
    "exosystem": (Wiring, Reference),
    "regulator": (Wiring, Designs, Regulation, Start, Safety, Hold, Limits),
    "identifier": (Wiring, Designs, Demands, Paper),
    "experiment": (Wiring, Excitation, Start, Safety, Hold, Limits),
    "watchdog": (Wiring, Watching, Safety, Hold, Limits),
    "recorder": (Wiring, Recording),
}
GROUPS: tuple[type[Group], ...] = (
    *dict.fromkeys(group for groups in ROLES.values() for group in groups),
    Staging,
)
PARAMETERS: dict[str, Parameter] = {item.name: item for item in parameters_of(GROUPS)}
