import pytest

from benchmarks.arms.machines import Machine
from benchmarks.arms.supervised import experiment_on
from ddor_ros import Regulator
from support.arms import DESK, DT, URDF, VALUES


@pytest.fixture(scope="session")
def experiment():
    return experiment_on(Machine(DESK, DT), URDF, VALUES)


@pytest.fixture(scope="session")
def arm_design(experiment):
    return Regulator.from_experiment(experiment[1], urdf=URDF, payload=0.6).design
