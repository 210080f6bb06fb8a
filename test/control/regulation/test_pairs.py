"""Every pair of features, on one speed loop that each of them changes in its own way."""

from functools import cache
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from benchmarks.export.compiled import SANITIZED, Compiled, built
from benchmarks.scoring import design
from ddor_ros import Experiment, ParameterError, Regulator
from ddor_ros.records.design_file import design_from_json, design_to_json
from ddor_ros.report.summary import rms

DESIGNED = "coupled", "loads", "ripple", "cycle", "friction", "tones", "u_rate"
FEATURES = *DESIGNED, "preview", "lost", "forecast"
REFUSED = {
    ("coupled", "ripple"): "per_turn is for one joint",
    ("loads", "ripple"): "ripple is fitted to one record",
    ("coupled", "forecast"): "forecast is for one joint",
}
DT, COUNT, NOISE, RATE, DRY, TONE, CYCLE = 0.005, 2400, 2e-3, 60.0, 0.15, 3.7, 1.13
TIME = np.arange(2 * COUNT) * DT


def run(features, control, count, inertia, load=None):
    """Return the true speeds, the commands, the measured speeds and the first joint's angle."""
    mixing = np.array([[1, 0.6], [-0.5, 1]]) if "coupled" in features else np.eye(1)
    speed, last, angle = np.zeros(len(mixing)), np.zeros(len(mixing)), 0.0
    noise, log = np.random.default_rng(1).normal(0, NOISE, (count, len(mixing))), []
    gain, dry = 60 * DT / inertia, DRY * ("friction" in features)
    for k in range(count):
        command = np.atleast_1d(control(k, speed + noise[k], angle))
        log.append((speed, command, speed + noise[k], angle))
        middle = angle + speed[0] * DT / 2
        ripple = (0.2 * np.sin(3 * middle) + 0.1 * np.cos(7 * middle)) * ("ripple" in features)
        free = speed + gain * (
            mixing @ last - ripple - speed / 20 + (0 if load is None else load[k])
        )
        after = np.sign(free) * np.maximum(np.abs(free) - gain * dry, 0)
        speed, last, angle = after, command, angle + (speed[0] + after[0]) * DT / 2
    return [np.array(column) for column in zip(*log, strict=True)]


def pi(reference, added=None):
    total = 0.0

    def control(k, y, angle):
        nonlocal total
        total += (reference[k] - y) * 0.03
        return 0.6 * (reference[k] - y) + total + (0 if added is None else added[k])

    return control


@cache
def designed(features):
    rng, records = np.random.default_rng(0), []
    for inertia in (1, 2)[: 1 + ("loads" in features)]:
        added = rng.choice([-0.5, 0.5], (COUNT, 1 + ("coupled" in features)))
        _, u, y, angle = run(features, pi(4 + 7 * np.sin(TIME), added), COUNT, inertia)
        records.append(Experiment(u, y, DT, angle))
    return design(
        records,
        (0.8, 6),
        tones=("tones" in features) + ("cycle" in features),
        constant=True,
        u_limits=(-4, 4),
        u_rate=RATE if "u_rate" in features else None,
        per_turn=(1, 12) if "ripple" in features else None,
        cycle="cycle" in features,
    ).design


@cache
def errors_with(*features):
    """Check what each feature promises, and return the regulator's error and a PI's."""
    regulator = Regulator(designed(frozenset(features) & {*DESIGNED}))
    joints, inertia = len(regulator.joints), 1 + ("loads" in features)
    # The moves repeat with a cycle, and with friction they turn round.
    moves = np.tanh(2 * np.sin(np.pi * CYCLE * TIME)) * bool({"preview", "friction"} & {*features})
    speed = 3 * moves + (1 if "friction" in features else 6) * np.minimum(TIME, 1)
    speed += 2 * (TIME > 2) * ("u_rate" in features)
    load = 0.3 * np.sin(2 * np.pi * TONE * TIME) * ("tones" in features)
    load += 0.3 * np.tanh(8 * np.sin(2 * np.pi * CYCLE * TIME)) * ("cycle" in features)
    reference, count = np.outer(speed, [1, -0.5][:joints]), 4000 if "cycle" in features else COUNT
    is_lost = np.random.default_rng(2).random(count) < 0.03 * ("lost" in features)

    def control(k, y, angle):
        seen, ahead = y + (np.nan if is_lost[k] else 0), reference[k : k + 1]
        if "preview" in features:
            ahead = reference[k : k + 50]
        return regulator.follow(seen.squeeze(), ahead if joints > 1 else ahead[:, 0], angle=angle)

    ours, commands, *_ = run(features, control, count, inertia, load)
    theirs = run(features, pi(reference), count, inertia, load)[0]
    assert regulator.report.plants == inertia and not regulator.notice
    if "tones" in features:
        assert np.abs(regulator.frequencies_hz / TONE - 1).min() < 0.01
    if "cycle" in features:
        assert min(abs(regulator.cycle_hz / CYCLE - share) for share in (1, 0.5)) < 0.01
    if "ripple" in features and "cycle" not in features:  # at one speed, they share a line
        assert regulator.ripple([0.5])[0] == pytest.approx(0.106, abs=0.02)
    if "friction" in features and joints == 1:
        assert regulator.report.friction == pytest.approx(DRY, rel=0.15)
    if "u_rate" in features:
        assert np.abs(np.diff(commands, axis=0)).max() <= RATE * DT * (1 + 1e-9)
    if len(features) > 1:
        check_export(features, regulator.learned, reference, load, inertia)
    if "forecast" in features:
        check_forecast(features, regulator, load, inertia, count)
    return [rms((true - reference[:count])[-800:].ravel()) for true in (ours, theirs)]


def check_export(features, learned, reference, load, inertia):
    """The C of what has been learned gives the frozen regulator's commands, also at its limits."""
    frozen = Regulator(design_from_json(design_to_json(learned), "learned"))
    frozen.frozen, joints = True, len(frozen.joints)
    is_lost = np.random.default_rng(2).random(900) < 0.03
    load = load + 8 * (abs(TIME - 3) < 0.5)

    def commands(regulator):
        def control(k, y, angle):
            ahead = reference[k : k + (50 if "preview" in features else 1)]
            seen = (y + (np.nan if is_lost[k] else 0)).squeeze()
            return regulator.follow(seen, ahead if joints > 1 else ahead[:, 0], angle=angle)

        return run(features, control, 900, inertia, load)[1]

    with TemporaryDirectory() as folder:
        file = built(frozen.design, Path(folder), "piped.c", SANITIZED)
        with Compiled(file, joints) as program:
            ours, theirs = commands(program), commands(frozen)
    assert np.abs(theirs).max() == 4 and np.abs(ours - theirs).max() < 1e-6
    assert len(frozen.frequencies_hz) or "tones" not in features


def check_forecast(features, regulator, load, inertia, count):
    """A forecast is for `step` on a linear plant, so the joint turns one way under a rough load."""
    rough = np.cumsum(np.random.default_rng(3).normal(0, 0.01, len(load)))
    _, u, y, angle = run(features, pi(6 + 0 * TIME), count, inertia, load + rough)
    forecast = regulator.forecast(Experiment(u[200:], y[200:] - 6, DT, angle[200:]))
    regulator.reset()

    def control(k, y, angle):
        return regulator.step(y[0] - 6, angle=angle)

    errors = run(features, control, count, inertia, load + rough)[2] - 6
    assert 1 / 1.3 < forecast.error_rms / rms(errors[100 - count // 2 :, 0]) < 1.3


@pytest.mark.long
@pytest.mark.parametrize("pair", [*combinations(FEATURES, 2)], ids="+".join)
def test_each_pair_of_features_works_or_is_refused_with_its_reason(pair):
    if pair in REFUSED:
        with pytest.raises(ParameterError, match=REFUSED[pair]):
            errors_with(*pair)
    else:
        ours, theirs = errors_with(*pair)
        assert ours < theirs + NOISE
        if pair == ("coupled", "friction"):  # a group's model has no friction, and its fit says so
            assert "not quite linear" in designed(frozenset(pair)).report.warnings[0]
        else:
            assert ours < 3 * sum(errors_with(each)[0] for each in pair)
