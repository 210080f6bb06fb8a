"""Whatever the spectrum and the tones, a shaped gain keeps its promises on the true plant."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from benchmarks.plants import CASES, Plant, paper_record
from benchmarks.scoring import controller_response, design
from benchmarks.tasks import JOINTS
from ddor_ros import GainError, ParameterError
from ddor_ros.control.adaptation.spectrum_fit import fit_spectrum
from ddor_ros.control.models.batch import Effort
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.synthesis.loop_bounds import Bounds
from ddor_ros.control.synthesis.loop_shaping import LoopShaper

HERTZ = np.geomspace(0.051, 249.9, 1500)


@pytest.fixture(scope="module", params=JOINTS)
def joint(request):
    return JOINTS[request.param].plant, JOINTS[request.param].regulator(tones=2).design


def shaped(made, corner, tones=(), noise=1e-4, **bounds):
    """Return the gain for a load with this corner in radians per sample."""
    rng, plan = np.random.default_rng(0), made.plan
    load = signal.lfilter([corner**0.5], [1, corner - 1], rng.normal(size=4000))
    sensor = noise * rng.normal(size=4000)
    states = np.vstack([-made.model.bank.run(sensor), made.model.bank.run(load)])
    spectrum = fit_spectrum(sensor + made.model.weights @ states, plan)
    shaper = LoopShaper(made.model, plan, made.specification.band(made.dt), Effort())
    internal = ToneModel(np.array(sorted(tones), dtype=float), True, made.dt)
    return shaper.shape(internal, spectrum, replace(Bounds(2.0, 1, 6.0), **bounds))


def radius(plant, made, gain):
    a, by_error, by_command = gain.controller(made.model)
    feedback = gain.feedback - gain.direct * gain.expected(made.model)
    command = np.concatenate([gain.direct * plant.c, feedback])
    free = np.block([[plant.a, np.zeros((len(plant.b), len(a)))], [np.outer(by_error, plant.c), a]])
    return np.abs(np.linalg.eigvals(free + np.outer([*plant.b, *by_command], command))).max()


@settings(max_examples=6)
@given(
    corner=st.floats(0.002, 0.5),
    tones=st.lists(st.integers(1, 12), max_size=2, unique=True),
    peak=st.sampled_from([1.5, 2.0]),
)
def test_a_gain_nulls_its_tones_within_the_margins(joint, corner, tones, peak):
    plant, made = joint
    gain = shaped(made, corner, tones, sensitivity=peak).gain
    gain.check(made.model)

    def sensitivity(hertz):
        response = plant.c @ FilterBank(plant.a, plant.b).response(np.exp(0.004j * np.pi * hertz))
        return np.abs(1 / (1 - controller_response(made, gain, hertz) * response))

    assert sensitivity(np.array([0, *tones]) + 1e-8).max() < 1e-4
    assert sensitivity(HERTZ).max() < 1.05 * peak
    assert max(radius(plant.delayed(late), made, gain) for late in (0, 1)) < 1


def test_the_allowance_for_late_commands_can_be_raised(joint):
    plant, made = joint
    gain = shaped(made, 0.02, late=4).gain
    assert max(radius(plant.delayed(late), made, gain) for late in range(5)) < 1


def test_less_room_gives_a_slower_loop_and_noise_alone_a_quiet_one(joint):
    made = joint[1]
    free, tight, noisy = (
        shaped(made, 0.02, **options).bandwidth for options in ({}, {"room": 1.0}, {"noise": 1e3})
    )
    assert tight < free and noisy < 0.05


def test_a_gain_does_not_count_on_the_zero_that_sampling_puts_at_the_nyquist_frequency():
    inertia = Plant.continuous([1], [1, 1, 0], 0.002, delay=0)
    made = design(inertia.record(np.random.default_rng(0), noise=0), (1, 20), constant=True).design
    gain = shaped(made, 0.002, noise=1e-9, room=1e4).gain
    # The same inertia, as a simulator's or a drive's first-order step gives it.
    stepped = Plant.discrete([0, 0.002**2], [1, -1.998, 0.998], 0.002)
    assert radius(stepped, made, gain) < 1


@pytest.mark.parametrize(("dt", "late"), [(0.0202, 1), (0.025, 0)])
def test_a_sample_of_delay_is_allowed_for_from_50_hz_up(dt, late):
    record = Plant.continuous([3], [1, 3], dt).record(np.random.default_rng(0), count=2000)
    assert design(record, (0.2, 2)).design.plan.late == late


def test_an_allowance_that_the_plant_does_not_admit_is_refused():
    record = CASES["motor"].plant.record(np.random.default_rng(0), count=3000)
    with pytest.raises(ParameterError, match="only to a design that learns"):
        design(record, (1, 20), learn=False, late_samples=2)
    with pytest.raises(GainError, match="8 sample"):
        design(paper_record(np.random.default_rng(0), 0.05), (0.1, 1), late_samples=8)
