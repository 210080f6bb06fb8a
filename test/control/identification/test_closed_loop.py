"""A loop at a constant set point is no experiment."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.plants import CASES, random_case
from benchmarks.scoring import design
from ddor_ros import Experiment, RecordError
from ddor_ros.control.identification.closed_loop import is_controllers_law
from ddor_ros.control.supervision.excitation import excitation

COUNT = 1500


def pid_log(seed, kp=0.3, ki=0.02, kd=0.0, delay=0, extra=0.0, added=0.0, set_point=5.0):
    """Return the command and the measurement of y⁺ = 0.9y + 0.2u under a load and noise."""
    rng, y, total, last, sent, rows = np.random.default_rng(seed), 5.0, 2.5, 0.0, [2.5] * delay, []
    for push, wanted in np.broadcast(added + np.zeros(COUNT), set_point):
        seen = y + 0.03 * rng.normal()
        total += ki * (error := wanted - seen)
        sent.append(kp * error + total + kd * (error - last) + push)
        last, u = error, sent.pop(0)
        rows.append((u, seen + extra * rng.normal()))
        y = 0.9 * y + 0.2 * u + 0.25 * rng.normal()
    return np.round(rows, 4).T


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"extra": 0.03},
        {"ki": 0.0},
        {"kd": 1.0},
        {"kp": 1.5, "ki": 0.2},
        {"delay": 1},
        {"delay": 2},
        {"delay": 1, "extra": 0.03},
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_it_is_refused_whichever_way_round_its_signals_are_named(options, order):
    with pytest.raises(RecordError, match="closed loop without excitation"):
        design(Experiment(*pid_log(0, **options)[::order], 0.01), (1, 6))


@given(st.integers(0, 10**6), st.sampled_from(["multisine", "chirp", "binary"]), st.booleans())
def test_an_excitation_of_the_command_or_the_set_point_makes_it_an_experiment(
    seed, kind, is_command
):
    signal = excitation(kind, (1, 6), COUNT, 0.01, seed)
    where = {"added": signal} if is_command else {"set_point": 5 + 3 * signal}
    assert not is_controllers_law(*pid_log(seed, kd=0.5, **where))


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-3, 0.05]))
def test_a_plant_under_white_noise_is_no_controller(seed, noise):
    rng = np.random.default_rng(seed)
    u = rng.normal(size=COUNT)
    for plant in (random_case(seed).plant, CASES["servo"].plant):
        y = plant.run(u)
        assert not is_controllers_law(u, y + noise * y.std() * rng.normal(size=COUNT))


@pytest.mark.parametrize("kind", ["multisine", "chirp", "binary"])
@pytest.mark.parametrize("band", [(0.2, 1), (0.5, 4), (2, 20)])
def test_a_smooth_excitation_of_a_mass_under_its_hold_is_an_experiment(kind, band):
    for noise in 10.0 ** np.arange(-8, -2):
        rng, y, speed, last, rows = np.random.default_rng(0), 0.0, 0.0, 0.0, []
        for push in excitation(kind, band, 2400, 0.005, 0):
            seen = y + noise * rng.normal()
            u, last = push - 40 * seen - 8 * (seen - last) / 0.005, seen
            rows.append((u, seen))
            y, speed = y + 0.005 * (speed + 0.0025 * u), speed + 0.005 * u
        assert not is_controllers_law(*np.transpose(rows)), noise
