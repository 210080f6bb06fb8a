import os

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A domain of this run's own keeps other ROS programs on the machine out of the tests.
os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from benchmarks.plants import CASES, DATA
from benchmarks.scoring import design

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("The public data is not beside the checkout, in ../shared/data.")
    return DATA


@pytest.fixture(scope="session")
def motor_record():
    return CASES["motor"].plant.record(np.random.default_rng(0))


@pytest.fixture(scope="session")
def motor_design(motor_record):
    return design(motor_record, (1, 20), tones=2, constant=True, u_limits=(-20, 20)).design
