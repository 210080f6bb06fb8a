"""The reasons for which regulation stops, in the words that a user gets."""

from ddor_ros.control.supervision.channel import Channel
from ddor_ros.control.supervision.sample_clock import Timeliness
from ddor_ros.control.supervision.targets.trajectory import LONGEST_LEAD

#: A joint may be this many times as fast as its trajectory without a fault, since no loop follows
#: exactly, and for this many seconds after the last point.
_OVERSHOOT, _SETTLING = 1.25, 0.5
#: How a fault begins that a robot which has gone away causes.
STALE = "The measurements are stale"


def fault_of(channel: Channel, stamp: int, reference_timeout: float, timeliness: Timeliness) -> str:
    """Return why a joint that is being regulated must stop, or ""."""
    rules, lag = channel.rules, channel.reference_lag(stamp)
    if channel.is_reversed:
        return f"{rules.name}: {channel.loop.notice}"
    if not channel.is_misread and (crossed := crossed_limit(channel, stamp)):
        return crossed
    if lag > reference_timeout:
        return f"The reference of {rules.name} is stale by {lag:.3g} s."
    if lag < -LONGEST_LEAD:
        return f"The reference of {rules.name} starts in {-lag:.3g} s: it is on another clock."
    if abs(channel.error) > rules.error and not channel.is_misread:
        error = channel.believed_error
        if abs(error) > rules.error:
            beyond = (
                f"The error of {rules.name} is {error:.4g}, beyond its limit of {rules.error:g}."
            )
            return f"{beyond} {channel.loop.guard.notice}".rstrip()
    return channel.health.divergence and timeliness.blame(rules.name, channel.health.divergence)


def crossed_limit(channel: Channel, stamp: int) -> str:
    """Say which limit a joint has crossed, or return "". A trajectory may run at the limit."""
    crossed, course = channel.screen.violation(channel.rules), channel.target.course
    if crossed and course is not None and course.overdue(stamp) < _SETTLING:
        planned = max(map(abs, course.extent)) if course.is_speed else course.top_speed
        planned = min(planned, channel.rules.velocity) * (channel.interface != "effort")
        return channel.screen.violation(channel.rules, _OVERSHOOT * planned)
    return crossed


def wrong_rate(interval: float, dt: float, was_right: bool) -> str:
    """Return the fault for measurements that come `interval` seconds apart."""
    rates = f"a rate of {1 / interval:.4g} Hz, but the design is for {1 / dt:.4g} Hz."
    if was_right and interval > dt:
        return f"The measurements have slowed to {rates} Their sender is missing cycles."
    return f"The measurements come at {rates} Record and design again at this rate."


def frozen(name: str, seconds: float) -> str:
    """Return the fault for a reading that has not changed, though it may be true."""
    return (
        f"The readings of {name} are frozen: for {seconds:g} s none has changed in any digit, "
        "though the command has. The driver has lost the robot, or that is stopped or blocked."
    )
