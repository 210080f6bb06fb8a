"""The exported controller without ROS, compiled and run in a process of its own."""

import math
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.export.compiled import STRICT
from ddor_ros import save_design
from ddor_ros.control.models.arm.dynamics import Dynamics, payload_alone
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.regulation.identifier import make_identifier
from ddor_ros.export.package_files import write_package
from ddor_ros.nodes.common.gain_messages import PREFIX, Samples, update_of


def built(design: Any, folder: Path, flags: Sequence[str], **values: Any) -> Path:
    """Export a design as a package with these parameters, and link it with `supervised.cpp`."""
    save_design(design, folder / "design.json")
    names = tuple(f"joint {k}" for k, _ in enumerate(getattr(design, "joints", [design])))
    usual = {
        "joints": names,
        "command_interface": "effort",
        "designs": (str(folder / "design.json"),),
    }
    write_package(usual | values, "robot", folder)
    main, src = Path(__file__).with_suffix(".cpp"), folder / "src"
    subprocess.run(["cc", *STRICT, *flags, "-c", src / "c/robot.c"], check=True, cwd=folder)
    includes = f"-I{src}", f"-I{src / 'c'}", "-DDDOR_PACKAGE=robot_plugin"
    command = "c++", "-std=c++17", *STRICT[1:], *flags, *includes, main, "robot.o", "-o", "program"
    subprocess.run(command, check=True, cwd=folder)
    return folder / "program"


class Supervised:
    """Stands in for the controller manager and for the identifier's node.

    Attributes:
        time: The seconds so far.
        refusals: Why updates were not taken.
        installed: Those that were.
    """

    def __init__(self, program: Path, design: Any) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen([program], stdin=pipe, stdout=pipe, text=True)
        self._designs = getattr(design, "joints", [design])
        self._run, self._offered, self._waiting = None, None, []
        self.time, self.refusals, self.installed = 0.0, [], []
        if place := self._designs[0].arm:
            alone = payload_alone(place.model, place.model.payload)
            self._dynamics = {"links": Dynamics(place.model), "payload": Dynamics(alone)}

    def say(self, word: str, *values: Any) -> str:
        """Send a line, and return the answer."""
        line = " ".join([word, *(str(own) for value in values for own in np.ravel(value).tolist())])
        while True:
            print(line, file=self._process.stdin, flush=True)
            answer = self._process.stdout.readline()
            if not answer.startswith(("links ", "payload ")):
                return answer.strip()
            line = " ".join(map(str, self._dynamics_for(*answer.split()).ravel().tolist()))

    def _dynamics_for(self, name: str, *numbers: str) -> Array:
        own = self._dynamics[name]
        q, *rest = np.array(numbers, dtype=float).reshape(-1, len(own.order))
        if rest:
            return own.rnea(own.model, own.data, q, *rest)
        inertia = own.inertia(q[np.argsort(own.order)]) - np.diag(own.arm.rotor)
        return inertia[own.order][:, own.order]

    def numbers(self, word: str, *values: Any) -> Array:
        """Send a line, and return the answer's numbers."""
        return np.array(self.say(word, *values).split(), dtype=float)

    def offer(self, parameters: Mapping[str, Any]) -> str:
        """Have an update checked, and return why it is refused, or ""."""
        parts = []
        for name, value in parameters.items():
            if name != f"{PREFIX}notice":
                counted = [value] if isinstance(value, str) else [np.size(value), value]
                parts += [name.removeprefix(PREFIX), *counted]
        return self.say("offer", *parts, "end")

    def samples(self) -> Samples | None:
        """Return the oldest message for the identifier, if any."""
        return Samples.unpack(values) if len(values := self.numbers("samples")) else None

    def update(
        self, period: float, position: Any, velocity: Any = math.nan, reference: Any = None
    ) -> Array:
        """Return the commands. `reference` has a row for each joint, as another controller's."""
        self.time += period
        joints = len(self._designs)
        readings = np.transpose(np.broadcast_arrays(np.ravel(position), velocity, position))
        motions = np.zeros((joints, 3)) if reference is None else reference
        head = round(1e9 * self.time), period, int(reference is not None)
        return self.numbers("update", *head, readings, motions)

    def learn(self) -> None:
        """Do the identifier's work between two updates."""
        if self._offered:
            refusal = self.say("await")
            self.refusals += [refusal] * bool(refusal)
            self.installed += [self._offered] * (not refusal)
            self._offered = None
        if not self._waiting and (samples := self.samples()):
            if samples.run != self._run:
                self._run, self._identifiers = samples.run, [*map(make_identifier, self._designs)]
            for joint, (version, batch) in enumerate(
                zip(samples.versions, samples.batches, strict=True)
            ):
                if update := self._identifiers[joint].update(batch):
                    self._waiting.append(update_of(joint, version, update))
        if self._waiting:
            update = self._waiting.pop(0)
            refusal = self.offer(update)
            self.refusals += [refusal] * bool(refusal)
            self._offered = None if refusal else update

    def __enter__(self) -> "Supervised":
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()
        if self._process.returncode:
            raise RuntimeError(f"The C++ program has ended with {self._process.returncode}.")
