"""A joint's trajectory, by the rules of ros2_control's trajectory controller."""

import math
from collections.abc import Sequence

import numpy as np

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.supervision.safety import JointRules
from ddor_ros.control.supervision.targets.spline import Spline
from ddor_ros.errors import ParameterError

#: The seconds by which a reference may start ahead. Beyond that it is on another clock.
LONGEST_LEAD = 60.0
#: A first point within these nanoseconds is out of reach if the move to it is this many times as
#: fast as the rest. A servo's only point is, if it is further than the correction's steps would go.
_SOON, _ELSEWHERE = 0.5e9, 2.0
#: Share by which a planner that works up to a limit may overshoot it through round-off.
_ROUND_OFF = 1e-6


def stamps_of(start: int, offsets: Sequence[int], now: int) -> list[int]:
    """Return each point's stamp in nanoseconds, or raise ParameterError. A zero start is now."""
    stamps = [(start or now) + offset for offset in offsets]
    if offsets[0] < 0 or np.any(np.diff(offsets) <= 0):
        raise ParameterError("its points' time_from_start must rise, from zero or later.")
    if stamps[-1] < now:
        raise ParameterError(
            f"it ended {(now - stamps[-1]) / 1e9:.3g} s ago, by joint_states' clock."
        )
    if start - now > LONGEST_LEAD * 1e9:
        raise ParameterError(
            f"it starts in {(start - now) / 1e9:.3g} s, so it is on another clock."
        )
    return stamps


def curve_of(
    stamps: list[int],
    points: Array,
    now: int,
    state: Array,
    rules: JointRules,
    interface: str,
    dt: float,
) -> Spline:
    """Return the curve from the reference's state now, or raise ParameterError at a limit.

    A curve whose first point is due, or out of reach, starts there and is left to be approached.
    """
    if rules.continuous and interface == "position":
        points = points.copy()
        points[:, 0] += math.tau * round((state[0] - points[0, 0]) / math.tau)
    curve = Spline(stamps, points)
    if stamps[0] > now:
        led = Spline([now, *stamps], np.vstack([state, points]))
        brisk = rules.correction_step / dt if rules.is_positioned else math.inf
        if len(stamps) > 1:
            brisk = _ELSEWHERE * curve.speeds.max()
        if stamps[0] - now > _SOON or led.speeds[0] <= brisk:
            curve = led
    _check(curve, rules, interface)
    return curve


def _check(curve: Spline, rules: JointRules, interface: str) -> None:
    (lowest, highest), speed = curve.extent, float(curve.speeds.max(initial=0))
    if interface == "velocity":
        speed = max(-lowest, highest)
    if not max(-lowest, highest) < 1e100:
        raise ParameterError(f"it takes {rules.name} beyond all range.")
    if interface != "effort" and speed > rules.velocity * (1 + _ROUND_OFF):
        raise ParameterError(
            f"it moves {rules.name} at {speed:.4g}, beyond its limit of {rules.velocity:g}."
        )
    low, high = rules.position
    if interface == "position" and not low - _ROUND_OFF <= lowest <= highest <= high + _ROUND_OFF:
        raise ParameterError(
            f"it takes {rules.name} to {lowest if lowest < low else highest:.4g}, outside its "
            f"limits of {low:g} to {high:g}."
        )
