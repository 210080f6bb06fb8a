"""The plant, the ripple and the friction, from one record."""

import numpy as np
import pytest

from benchmarks.plants import CASES, Plant
from benchmarks.ripple.shafts import TURN, Axis, Motor, gearbox
from benchmarks.scoring import design
from ddor_ros import DdorError, Experiment, Regulator
from ddor_ros.control.identification.fit import silent
from ddor_ros.control.identification.nonlinear.separation import separate
from ddor_ros.control.models.specification import Specification
from support.cogging import MOTOR, RIPPLE, three_turns


def test_the_orders_and_the_plant_are_found_together(cogging_design):
    table, report = cogging_design.ripple.table.played(), cogging_design.report
    assert table.orders[:4] == pytest.approx([36, 20.7, 12, 72], abs=0.002)
    assert np.abs(table.phasors[4:]).max(initial=0) < 0.003
    angles = np.linspace(0, 4 * TURN, 3000)
    assert np.std(table.at(angles) - [*map(RIPPLE, angles)]) < 0.004
    assert (report.order, report.delay, report.warnings) == (1, 1, ())
    gain = abs(Plant.of(Regulator(cogging_design)).response([30.0])[0])
    assert gain == pytest.approx(MOTOR.gain / (TURN * 30), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "seconds"), [(0, 20), (4, 14)])
def test_a_slow_order_that_is_not_whole_is_not_taken_for_a_mode(seed, seconds):
    asked = Specification((10 / seconds, 40), per_turn=(1, 400))
    parts = separate(Motor(gearbox(seed)).record(seconds, seed=seed), asked, silent)
    table = parts.ripple.table.played()
    assert parts.fit.order == 1
    assert abs(table.phasors[np.abs(table.orders - 2.478).argmin()]) == pytest.approx(0.02, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "late", "start"),
    [
        (21, 0, None),
        (26, 0, None),
        (40, 0, None),
        (42, 0, None),
        (1090, 0, 0.203085),
        (1, 0.08, None),
    ],
)
def test_three_turns_show_every_order_also_on_a_busy_computer(tmp_path, seed, late, start):
    asked = Specification((0.5, 20), per_turn=(1, 400))
    parts = separate(three_turns(tmp_path, seed, late, start), asked, silent)
    table = parts.ripple.table.played()
    sizes = [abs(table.phasors[np.abs(table.orders - order).argmin()]) for order in (1, 12, 14, 84)]
    assert sizes == pytest.approx([0.01, 0.025, 0.035, 0.12], rel=0.06)
    assert parts.fit.order == 1 and parts.fit.run.above(0.5).score() > 90
    assert any("reached the plant late" in warning for warning in parts.warnings) == bool(late)


@pytest.mark.parametrize(
    ("angle", "cause"),
    [
        (None, "needs the shaft's angle"),
        (np.linspace(0, 2, 2000), "covers only 0.32 of a turn.*Turn the shaft steadily"),
        (np.arange(2000) * 2.5, "Give it in radians"),
    ],
)
def test_an_angle_that_cannot_show_the_ripple_is_refused(angle, cause):
    record = CASES["motor"].plant.record(np.random.default_rng(0), count=2000)
    with pytest.raises(DdorError, match=cause):
        design(Experiment(record.u, record.y, record.dt, angle), (1, 20), per_turn=(1, 50))


def test_dry_friction_is_found_and_does_not_bias_the_mass():
    axis = Axis()
    parts = separate(axis.record(6), Specification((1, 10)), silent)
    assert parts.friction.output == "position"
    assert parts.friction.size * axis.gain == pytest.approx(axis.dry, rel=0.1)
    a, b = parts.fit.model.factors(np.array([TURN * 5e-3]))
    assert abs(b / a) == pytest.approx(axis.gain / axis.mass / (TURN * 5) ** 2, rel=0.03)


@pytest.mark.parametrize("name", ["motor", "servo"])
def test_a_noisy_linear_plant_shows_no_friction(name):
    record = CASES[name].plant.record(np.random.default_rng(1), noise=0.1, count=4000)
    assert separate(record, Specification(CASES[name].band_hz), silent).friction is None
