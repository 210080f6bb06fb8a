"""The nodes by name, and the parameters that each of them gets to see."""

from ddor_ros.parameters.declaration import Group, Parameter, parameters_of
from ddor_ros.parameters.robot import (
    ArmOptions,
    Description,
    Designs,
    Excitation,
    GoalDefaults,
    Hold,
    Limits,
    Recording,
    Regulation,
    Safety,
    Start,
    WatchdogOptions,
    Wiring,
)
from ddor_ros.parameters.simulation import (
    DesignOptions,
    LaunchOptions,
    Pacing,
    Paper,
    Plant,
    RecordOptions,
    Reference,
)

ROLES: dict[str, tuple[type[Group], ...]] = {
    "plant": (Wiring, Designs, Pacing, Plant, RecordOptions),
    "exosystem": (Wiring, Reference),
    "regulator": (
        Wiring,
        Designs,
        Description,
        Regulation,
        GoalDefaults,
        Start,
        Safety,
        Hold,
        Limits,
    ),
    "identifier": (Wiring, Designs, DesignOptions, Paper),
    "experiment": (Wiring, Description, ArmOptions, Excitation, Start, Safety, Hold, Limits),
    "watchdog": (Wiring, WatchdogOptions, Safety, Hold, Limits),
    "recorder": (Wiring, Recording),
}
GROUPS: tuple[type[Group], ...] = (
    *dict.fromkeys(group for groups in ROLES.values() for group in groups),
    LaunchOptions,
)
PARAMETERS: dict[str, Parameter] = {item.name: item for item in parameters_of(GROUPS)}
