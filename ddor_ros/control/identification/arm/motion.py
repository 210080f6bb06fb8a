"""From a log's positions to smooth speeds and accelerations, and its commands filtered alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ddor_ros.control.models.arm.rigid_arm import Kinematics
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.record import Record
from ddor_ros.errors import RecordError

#: The low passes that are tried, in Hz. Above the first, geared joints are no longer rigid.
_CUTOFFS = (15.0, 8.0, 4.0, 2.0)
#: The cutoff's largest share of the rate, and the most that the sensor's noise may be of a joint's
#: acceleration. The inertia comes out low by the square of that.
_HIGHEST, _NOISY = 0.15, 0.15
#: A reading is wrong if it bends the path this many times more than 95% of them do.
_SPIKE = 10.0
#: A joint moves in a log if it covers this many deviations of its noise, and this far in rad or m.
_MOVES, _LEAST_RANGE = 50.0, 1e-3
#: Under this share of a joint's usual speed, its dry friction may not have its full size.
_SLOW = 0.15
#: The fewest seconds and samples of a log.
_SHORTEST, _FEWEST = 4.0, 300
#: A command is a position if it follows the measurement within this share of its motion.
_SERVO = 0.3


@dataclass(frozen=True, eq=False)
class Motion:
    """One piece of a log, with a row for each sample and a column for each joint.

    Attributes:
        dt: The sample time in seconds.
        cutoff: That of the low pass, in Hz.
        commands: As they were sent.
        readings: The positions, without wraps and wrong readings.
        speeds: From those, with little smoothing.
    """

    dt: float
    cutoff: float
    commands: Array
    readings: Array
    speeds: Array

    @property
    def is_moving(self) -> Array:
        """Whether each joint is fast enough for its friction to be known."""
        return np.asarray(np.abs(self.speeds) > _SLOW * self.speeds.std(axis=0))

    def directions(self, creep: Array, lead: Array | float) -> Array:
        """Return each joint's share of its dry friction, which turns `lead` seconds before it."""
        speeds = self.speeds + lead * np.gradient(self.speeds, self.dt, axis=0)
        return np.asarray(np.clip(speeds / creep, -1, 1))

    def smooth(self, values: Array) -> Array:
        """Return signals after the low pass, which has no lag."""
        return _low_pass(values, self.cutoff * self.dt)

    def states(self) -> tuple[Array, Array, Array]:
        """Return the smooth positions, speeds and accelerations."""
        q = self.smooth(self.readings)
        bends = np.pad(np.diff(q, 2, axis=0), ((1, 1), (0, 0)), "edge")
        return q, np.gradient(q, self.dt, axis=0), bends / self.dt**2


def motions_of(records: Sequence[Record], joints: Kinematics) -> list[Motion]:
    """Return each record's motion, or raise RecordError if they cannot show the arm."""
    dt, names = records[0].dt, joints.names
    if records[0].joints != len(names):
        raise RecordError(
            f"The record has {records[0].joints} joint(s), and {len(names)} are named: "
            f"{', '.join(names)}. Name one for each column, in their order."
        )
    if min(map(len, records)) < max(_SHORTEST / dt, _FEWEST):
        raise RecordError(
            f"An arm's log needs at least {_SHORTEST:g} s and {_FEWEST} samples. Record "
            "half a minute."
        )
    turns = np.array([kind != "prismatic" for kind in joints.kinds])
    pieces = [[side.reshape(len(own), -1) for side in (own.u, own.y)] for own in records]
    pieces = [[u, _despiked(np.where(turns, np.unwrap(y, axis=0), y))] for u, y in pieces]
    u, y = max(pieces, key=lambda piece: len(piece[0]))
    noise = np.diff(y, 4, axis=0).std(axis=0) / math.sqrt(70)
    commands, positions = map(np.vstack, zip(*pieces, strict=True))
    _check(commands, positions, noise, names)
    cutoff = _cutoff(y, noise, dt)
    motions = []
    for u, y in pieces:
        speeds = np.gradient(_low_pass(y, min(4 * cutoff * dt, 0.3)), dt, axis=0)
        motions.append(Motion(dt, cutoff, u, y, speeds))
    return motions


def _check(u: Array, y: Array, noise: Array, names: Sequence[str]) -> None:
    for name, commands, positions, least in zip(names, u.T, y.T, _MOVES * noise, strict=True):
        if np.ptp(positions) < max(least, _LEAST_RANGE) or not np.ptp(commands):
            raise RecordError(
                f"{name} does not move in the log, or its command never changes. Move every joint, "
                "or leave this one out of joints."
            )
        if np.std(commands - positions) < _SERVO * positions.std():
            raise RecordError(
                f"The command of {name} is its position. An arm's model is for torques, forces or "
                "currents: design position servos without the URDF."
            )


def _despiked(y: Array) -> Array:
    """Replace readings that lie far from their neighbours' line, up to three in a row."""
    steps = np.diff(y, axis=0)
    usual = np.column_stack([ndimage.median_filter(own, 7, mode="mirror") for own in steps.T])
    bends = np.abs(np.diff(steps, axis=0))
    count = np.where(bends > 1e-12, bends, np.inf).min(axis=0)  # an encoder's step
    is_odd = np.abs(steps - usual) > _SPIKE * np.maximum(np.quantile(bends, 0.95, axis=0), count)
    y, samples = y.copy(), np.arange(len(y))
    for own, odd in zip(y.T, is_odd.T, strict=True):
        odd = np.pad(odd, 1)
        is_wrong = ndimage.binary_closing(odd[1:] | odd[:-1], np.ones(3)) | odd[1:] | odd[:-1]
        own[is_wrong] = np.interp(samples[is_wrong], samples[~is_wrong], own[~is_wrong])
    return y


def _cutoff(y: Array, noise: Array, dt: float) -> float:
    """Return the highest at which the accelerations stand clear of the noise."""
    pulse = signal.unit_impulse(len(y), "mid")
    for cutoff in np.minimum(_CUTOFFS, _HIGHEST / dt).tolist():
        gain = np.linalg.norm(np.diff(_low_pass(pulse, cutoff * dt), 2))
        if np.all(
            gain * noise < _NOISY * np.diff(_low_pass(y, cutoff * dt), 2, axis=0).std(axis=0)
        ):
            break
    return float(cutoff)


def _low_pass(values: Array, cycles: float) -> Array:
    sections = signal.butter(3, 2 * cycles, output="sos")
    pad = min(round(3 / cycles), len(values) - 1)
    return np.asarray(signal.sosfiltfilt(sections, values, axis=0, padlen=pad))
