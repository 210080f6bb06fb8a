"""The whole regulator for several joints, in one process."""

import math
from collections.abc import Callable
from operator import sub
from typing import Any

import numpy as np

from ddor_ros.control.arrays import Array
from ddor_ros.control.models.coupled.joint_designs import JointDesigns, groups_of
from ddor_ros.control.models.design import Design, DesignReport
from ddor_ros.control.regulation.coupled.mixer import Mixer
from ddor_ros.control.regulation.regulator import Regulator
from ddor_ros.errors import ParameterError


class CoupledRegulator(Regulator):
    """What `Regulator` gives for a design of several joints: arrays in, and arrays out.

    Attributes:
        design: The design that it runs.
        joints: Each joint's own regulator. A coupled joint's runs behind the decoupler.
    """

    design: Any

    def __init__(self, design: Any, kind: Callable[[Design], Regulator] = Regulator) -> None:
        if hasattr(self, "joints"):  # `Regulator.__new__` has made it already
            return
        self.design, self.joints = design, [kind(own) for own in design.joints]
        self._groups, self._batch = groups_of(design.joints), design.joints[0].batch
        self._is_whole = self._groups == [list(range(len(self.joints)))]
        self._shape = (len(self.joints),)
        self._start()

    def _start(self) -> None:
        designs, dt = self.design.joints, self.design.dt
        self._mixers = [Mixer([designs[k].coupling for k in group], dt) for group in self._groups]
        self._origins = [math.nan] * len(designs)
        self._loops, self._count = [joint.loop for joint in self.joints], 0
        self._step = type(self._loops[0]).step
        self._share_limits()

    def step(self, error: Any, *, angle: Any = None) -> Any:
        """Return the commands for the errors y - y_r, one for each joint. See `Regulator.step`."""
        errors = self._each("errors", error)
        if self._is_whole and not self.joints[0]._follows:
            # One group is the usual case, and is spared all that sorts the joints.
            mixer = self._mixers[0]
            seen = map(sub, errors, mixer.shortfall)
            commands = mixer.step([*map(self._step, self._loops, seen)], errors)
            self._count += 1
            if mixer.saturated or not self._count % self._batch:
                self._share_limits()
                for joint in () if self._count % self._batch else self.joints:
                    joint._adapt()
            return np.array(commands)
        angles, cuts = self._angles(angle), self._shortfalls()
        parts = zip(self.joints, errors, cuts, angles, strict=True)
        return self._mix([own.step(e - cut, angle=at) for own, e, cut, at in parts], errors)

    def follow(self, y: Any, reference: Any, *, angle: Any = None) -> Any:
        """Return the commands for one measurement of each joint. See `Regulator.follow`.

        `reference` has a value for each joint, or a row of them for this sample and each coming
        one.
        """
        measured, count = self._each("measurements", y), len(self.joints)
        try:
            rows = np.array(reference, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.ndim != 2 or rows.shape[1] != count or not len(rows):
            raise ParameterError(
                f"The reference must have {count} values, or a row of as many for this sample and "
                f"each coming one, not {reference!r:.80}."
            )
        pairs = zip(self._origins, measured, strict=True)
        self._origins = [origin if math.isfinite(origin) else now for origin, now in pairs]
        parts = zip(
            self.joints, measured, self._shortfalls(), rows.T, self._angles(angle), strict=True
        )
        loops = [own.follow(now - cut, wanted, angle=at) for own, now, cut, wanted, at in parts]
        return self._mix(loops, np.subtract(measured, self._origins).tolist())

    def _each(self, name: str, values: Any) -> list[float]:
        try:
            array = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            array = np.zeros(0)
        if array.shape != self._shape:
            raise ParameterError(
                f"The design is for {len(self.joints)} joints, so it needs as many {name}, not "
                f"{values!r:.80}."
            )
        return array.tolist()  # type: ignore[no-any-return]

    def _angles(self, angle: Any) -> list[Any]:
        return [None] * len(self.joints) if angle is None else self._each("angles", angle)

    def _shortfalls(self) -> list[float]:
        cuts = np.zeros(len(self.joints))
        for group, mixer in zip(self._groups, self._mixers, strict=True):
            cuts[group] = mixer.shortfall
        return list(cuts.tolist())

    def _mix(self, loops: list[float], measured: list[float]) -> Array:
        commands = np.array(loops)
        for group, mixer in zip(self._groups, self._mixers, strict=True):
            commands[group] = mixer.step([loops[k] for k in group], [measured[k] for k in group])
        self._share_limits()
        return commands

    def _share_limits(self) -> None:
        for group, mixer in zip(self._groups, self._mixers, strict=True):
            room = mixer.room
            for index in group:
                self.joints[index].loop.share_limits(room, mixer.saturated)

    def forecast(self, log: Any) -> Any:
        """Raise ParameterError, since there is no forecast for several joints."""
        raise ParameterError("A forecast is for one joint. Design that joint alone for it.")

    def ripple(self, angles: Any) -> Array:
        """Raise ParameterError, since a ripple is one joint's."""
        raise ParameterError("A ripple is one joint's. Ask that joint: regulator.joints[i].ripple.")

    @property
    def learned(self) -> Any:
        """The design with the ripples as they are known now."""
        return JointDesigns(tuple(joint.learned for joint in self.joints))

    def reset(self) -> None:
        """Forget the state and the estimates, as if the regulator were new."""
        for joint in self.joints:
            joint.reset()
        self._start()

    def close(self) -> None:
        """End the identifiers' processes, if they have any."""
        for joint in self.joints:
            getattr(joint, "close", lambda: None)()

    def __enter__(self) -> "CoupledRegulator":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def frozen(self) -> bool:
        """Set this to stop adapting, and clear it to go on."""
        return self.joints[0].frozen

    @frozen.setter
    def frozen(self, value: bool) -> None:
        for joint in self.joints:
            joint.frozen = value

    @property
    def notice(self) -> str:
        """How the plant has changed since its record, or ""."""
        found = enumerate((joint.notice for joint in self.joints), 1)
        return " ".join(f"Joint {number}: {notice}" for number, notice in found if notice)

    @property
    def frequencies_hz(self) -> Array:
        """The tones that any joint has found, ascending. Those within 1% count as one."""
        every = np.sort(np.concatenate([joint.frequencies_hz for joint in self.joints]))
        alike = np.split(every, np.flatnonzero(every[1:] > 1.01 * every[:-1]) + 1)
        return np.array([np.median(tones) for tones in alike if len(tones)])

    @property
    def cycle_hz(self) -> float | None:
        """The rate of a cycle that is being cancelled, or None."""
        return next(filter(None, (joint.cycle_hz for joint in self.joints)), None)

    @property
    def model(self) -> Any:
        """The fitted plant, as a discrete scipy.signal.StateSpace with all inputs and outputs."""
        return self.design.state_space()

    @property
    def report(self) -> DesignReport:
        """The worst of each of the joints' figures, and all their warnings."""
        return self.design.report  # type: ignore[no-any-return]
