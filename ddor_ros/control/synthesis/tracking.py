"""Feedforward: the model's own loop, which follows a reference and hands its command on."""

import math

import numpy as np
from scipy import linalg

from ddor_ros.control.models.arrays import Array, free_response, spectral_radius
from ddor_ros.control.models.design import Design
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.plant_model import PlantModel
from ddor_ros.control.models.tracker import HORIZON, Tracker, TrackerLadder
from ddor_ros.control.models.uncertainty import Uncertainty

#: The stiffest tracker's bandwidth in radians per sample, beyond which it gains less than a sample.
#: The softest one's is this share of the band's lower edge.
_FASTEST, _SLOWEST = 1.0, 0.125
#: The plant is not inverted where its gain is under this share of that in the band, nor where the
#: bound on its error is above this share of it.
_WEAKEST, _UNCERTAIN = 1e-4, 0.5
#: The ratio of the bandwidths of neighbouring trackers.
_SPACING = 1.3
#: Share of the band's gain under which a gain at 0 Hz that the record cannot show is not inverted.
_UNSEEN = 0.2
#: A damped tracker weighs the motion over this many of its lags like the error. The lag includes
#: the delay, so a step takes longer than a servo needs to show that it cannot keep up.
_DAMPING = 1.0
#: The samples at which a step's command is checked against the limits.
CHECKED = np.unique(np.geomspace(1, 4 * HORIZON, 40).astype(int)) - 1


def trackers_of(design: Design, is_damped: bool = False) -> TrackerLadder | None:
    """Return what a design follows references with, or None if it leaves them to its feedback."""
    if not isinstance(design.plan, LearningPlan):
        return None
    band = design.specification.band(design.dt)
    ladder = make_trackers(design.model, design.plan.uncertainty, band, is_damped)
    return ladder if ladder.trackers else None


def make_trackers(
    model: PlantModel, uncertainty: Uncertainty, band: tuple[float, float], is_damped: bool = False
) -> TrackerLadder:
    """Return the trackers that minimise Σ (y - y_r)² + weight·Δu², for a ladder of weights.

    They are stable whatever the plant's zeros and delay, and with full preview they have no lag.
    Damped ones also weigh the output's speed. They are for steps, which they do not overshoot.
    """
    gain = model.typical_gain(*band)
    plant, drive, sensor = model.minimal()
    # The state is scaled so that the Riccati equation is the same in any unit.
    b = np.append(drive / gain, 1.0)
    a = np.column_stack([np.vstack([plant, np.zeros(len(drive))]), b])
    c, lowest = np.append(sensor, 0.0), uncertainty.omegas[:1]
    cost = np.outer(c, c)
    relative = uncertainty.of_gain(model, lowest)[0]
    cost[-1, -1] = (_UNSEEN * min(relative, 1.0)) ** 2 + 1e-12
    trackers = []
    for weight in _weights(model, uncertainty, band, gain):
        tracker = _optimal(a, b, c, cost, weight, gain)
        if tracker and is_damped:
            speed = (_DAMPING * tracker.lag) * (c @ a - c)
            tracker = _optimal(a, b, c, cost + np.outer(speed, speed), weight, gain)
        trackers += [tracker] if tracker else []
    if not trackers:
        return TrackerLadder(a, b, c * gain, 0 * b, trackers)
    middle = trackers[len(trackers) // 2]
    rest = np.linalg.solve(np.eye(len(b)) - a - np.outer(b, middle.feedback), b * middle.tails[0])
    return TrackerLadder(a, b, c * gain, rest, trackers)


def _weights(
    model: PlantModel, uncertainty: Uncertainty, band: tuple[float, float], gain: float
) -> Array:
    """Return rising weights. A tracker follows where |G|² is above its weight times |1 - z⁻¹|²."""
    count = math.ceil(math.log(_FASTEST / (_SLOWEST * band[0])) / math.log(_SPACING))
    omegas = np.geomspace(_FASTEST, min(_SLOWEST * band[0], _FASTEST / 2), max(count, 2))
    a, b = model.factors(omegas)
    gains = np.abs(b / a) / gain
    usable = (gains > _WEAKEST) & (uncertainty.relative(model, omegas) < _UNCERTAIN)
    first = int(usable.argmax()) if usable.any() else int((omegas <= band[1]).argmax())
    weights = (gains / omegas)[first:] ** 2
    return np.geomspace(weights[0], max(weights.max(), 10 * weights[0]), len(weights))


def _optimal(
    a: Array, b: Array, c: Array, cost: Array, weight: float, gain: float
) -> Tracker | None:
    try:
        p = linalg.solve_discrete_are(a, b[:, None], cost, np.array([[weight]]))
    except (linalg.LinAlgError, ValueError):
        return None
    scale = weight + b @ p @ b
    feedback = -(b @ p @ a) / scale
    is_stable = spectral_radius(a + np.outer(b, feedback)) < 1
    return _tracker(a, b, c, feedback, scale * gain) if is_stable else None


def _tracker(a: Array, b: Array, c: Array, feedback: Array, scale: float) -> Tracker:
    closed = a + np.outer(b, feedback)
    # Read backwards in time, the closed loop's impulse response is the preview.
    states = free_response(closed, b, 4 * HORIZON)
    preview = np.append(0.0, c @ states[:, : HORIZON - 1]) / scale
    settled = np.linalg.solve(np.eye(len(b)) - closed, b)
    tails = (c @ settled) / scale - np.append(0.0, np.cumsum(preview[:-1]))
    command = states[-1] * tails[0]
    powers = np.array([np.linalg.matrix_power(closed, count) for count in CHECKED])
    return Tracker(
        feedback,
        preview,
        tails,
        (float(np.linalg.norm(command)), float(np.linalg.norm(np.diff(command, prepend=0)))),
        feedback @ powers,
        closed[-1] @ powers,
        float(c @ np.linalg.solve(np.eye(len(b)) - closed, settled) / (c @ settled + 1e-300)),
    )
