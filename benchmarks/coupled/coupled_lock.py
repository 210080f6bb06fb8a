"""Coupled plants follow tones on every output, from one record with 1% of noise."""

import numpy as np

from benchmarks.coupled.joints import COUPLED, Joints, random_joints
from benchmarks.markdown import markdown, marked
from benchmarks.scoring import Score, design, on_both_cores
from ddor_ros import DdorError, Regulator

NEEDS_DATA = True
_PERIODS, _RANDOM = 25, 50


def scores(joints: Joints, regulator: Regulator, periods: int = _PERIODS) -> list[Score]:
    """Give each output the tones with phases of its own, a constant, and 1% of noise.

    Its size is what the plant gives it for commands of about 1.
    """
    rng, m = np.random.default_rng(1), len(joints.system.c)
    period, angles = (
        round(1 / (min(joints.tones_hz) * joints.dt)),
        2 * np.pi * joints.dt * np.array(joints.tones_hz),
    )
    sizes = np.linalg.norm(joints.system.response(angles), axis=2).mean(axis=0)
    phases = np.outer(np.arange(periods * period), angles)[:, None] + 2 * np.pi * rng.random(
        (m, len(angles))
    )
    reference = sizes * (0.5 + np.sin(phases).sum(axis=2))
    noise = 0.01 * np.sqrt(np.mean(reference**2, axis=0)) * rng.normal(size=reference.shape)
    y = joints.run(lambda k, y: regulator.step(y + noise[k] - reference[k]), len(reference))[0]
    return [
        Score.of(error, own, period)
        for error, own in zip((y - reference).T, reference.T, strict=True)
    ]


def worst(case: str | int) -> Score | str:
    """Return the worst of each figure over the outputs, or why there is no design."""
    joints = COUPLED[case]() if isinstance(case, str) else random_joints(case)
    try:
        options = {"tones": len(joints.tones_hz), "constant": True}
        regulator = design(joints.record(), joints.band_hz, **options)
    except DdorError as error:
        return str(error)
    found = scores(joints, regulator)
    return Score(
        max(s.lock for s in found), min(s.attenuation for s in found), max(s.peak for s in found)
    )


def table() -> str:
    """Return the named cases, and the random ones."""
    results = on_both_cores(worst, [*COUPLED, *range(_RANDOM)])
    rows = [
        [
            name,
            marked(f"{s.lock:.1f}", s.lock <= 6),
            marked(f"{s.attenuation:.0f}", s.attenuation >= 40),
            f"{s.peak:.2f}",
        ]
        for name, s in zip(COUPLED, results, strict=False)
    ]
    ran = [s for s in results[len(COUPLED) :] if isinstance(s, Score)]
    locks, diverged = (
        [s.lock for s in ran if s.lock < np.inf],
        sum(not s.attenuation > 0 for s in ran),
    )
    met = sum(s.lock <= 6 and s.attenuation >= 40 for s in ran)
    head = ["plant", "lock, periods", "attenuation, dB", "peak error"]
    return (
        f"{markdown(head, rows)}\nOf {_RANDOM} random plants "
        f"{marked(str(len(locks)), len(locks) >= 45)} lock, in a median of {np.median(locks):.1f} "
        f"periods, and {met} within both targets. {_RANDOM - len(ran)} are refused, and "
        f"{marked(str(diverged), not diverged)} diverge.\n"
    )
