"""A scenario in one process, step for step as it runs in lockstep over ROS 2."""

from collections.abc import Callable

import numpy as np

from ddor_ros.control.models.design import Design
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.errors import GainError, ParameterError
from ddor_ros.parameters.declaration import build
from ddor_ros.parameters.factories import load_designs, make_supervisor
from ddor_ros.parameters.robot import Wiring
from ddor_ros.parameters.simulation import Pacing, RecordOptions
from ddor_ros.records.signals.trace import Trace
from ddor_ros.sim.exosystem import Exosystem
from ddor_ros.sim.linear_plant import LinearPlant
from ddor_ros.sim.rig import Rig
from ddor_ros.sim.scenario import Scenario, Team
from ddor_ros.sim.self_design import design_from

_MOST_SAMPLES = 20_000_000

#: Gives each joint's reference for a sample's number and its stamp in nanoseconds.
References = Callable[[int, int], list[float]]


def simulate(scenario: Scenario) -> list[Trace]:
    """Return the trace of every joint. Followers run in turn, each after its leader."""
    traces: list[Trace] = []
    references: References | None = None
    for space, team in scenario.teams.items():
        if "exosystem" in team:
            references = _from_exosystem(Exosystem(team["exosystem"]))
        prefix = f"{space.rpartition('/')[2]}/" if len(scenario.teams) > 1 else ""
        own = _run(team, references, prefix)
        references = _from_leader(own)
        traces += own
    return traces


def _from_exosystem(exosystem: Exosystem) -> References:
    return lambda _, stamp: exosystem.at(stamp / 1e9)


def _from_leader(traces: list[Trace]) -> References:
    return lambda sample, _: [float(trace.output[sample]) for trace in traces]


def _designs(team: Team, rig: Rig) -> list[Design]:
    designs = load_designs(team["regulator"])
    if designs or not isinstance(rig.plant, LinearPlant):
        return designs
    return [design_from(rig.plant.record(build(RecordOptions, team["plant"])), team["identifier"])]


def _run(team: Team, references: References | None, prefix: str) -> list[Trace]:
    rig = Rig(team["plant"])
    count = round(build(Pacing, team["plant"]).duration / rig.dt)
    if not 0 < count <= _MOST_SAMPLES:
        raise ParameterError(f"Set duration to give from 1 to {_MOST_SAMPLES} samples.")
    designs = _designs(team, rig)
    supervisor = make_supervisor({**team["regulator"], "lockstep": True}, designs)
    supervisor.activate()
    channels, interface = supervisor.channels, build(Wiring, team["regulator"]).interface
    identifiers = [make_identifier(design) for design in designs]
    logs = [np.empty((count, 3 + len(channel.estimates()))) for channel in channels]
    for sample in range(count):
        stamp = rig.stamp
        for channel, value in zip(
            channels, references(sample, stamp) if references else (), strict=False
        ):
            channel.reference.add(stamp, value)
        commands = supervisor.measure(stamp, rig.readings)
        if commands is None:
            raise ParameterError(supervisor.fault or "No command is known that holds the joints.")
        for log, channel, reading, command in zip(
            logs, channels, rig.readings, commands, strict=True
        ):
            log[sample] = getattr(reading, interface), channel.error, command, *channel.estimates()
        for channel, identifier, batch in zip(
            channels, identifiers, supervisor.take_batches() or (), strict=False
        ):
            retune = identifier.update(batch)
            try:
                if retune is not None:
                    channel.loop.install(retune)
            except GainError as error:
                identifier.refusal = str(error)
        rig.advance(commands)
    return [
        Trace(
            prefix + channel.rules.name,
            np.arange(count) * rig.dt,
            log[:, 0],
            log[:, 1],
            log[:, 2],
            log[:, 3 : 3 + channel.design.specification.tones],
            log[:, 3 + channel.design.specification.tones :],
            supervisor.fault,
            interface,
            channel.rules.command,
            channel.design.u_rate or np.inf,
        )
        for channel, log in zip(channels, logs, strict=True)
    ]
