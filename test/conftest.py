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
from benchmarks.tasks import JOINTS
from ddor_ros import save_design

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


@pytest.fixture(scope="session")
def bench_design(tmp_path_factory):
    from support.bench import LIMIT, PLANT

    path = tmp_path_factory.mktemp("design") / "elbow.json"
    record = PLANT.record(np.random.default_rng(0), count=3000)
    save_design(design(record, (1, 6), constant=True, u_limits=(-LIMIT, LIMIT)).design, path)
    return path


@pytest.fixture
def bench(tmp_path, bench_design):
    """A robot for the nodes to drive. Whatever a test does, no command may be out of bounds."""
    from support.bench import LIMIT, Bench

    robot = Bench(tmp_path, bench_design)
    yield robot
    robot.close()
    assert np.all(np.abs(robot.commands) <= LIMIT)
    assert "Traceback" not in robot.describe(), robot.describe()


@pytest.fixture(scope="session")
def cogging_design():
    from support.cogging import MOTOR, designed

    return designed(MOTOR, 4.0)


@pytest.fixture(scope="session")
def speed_design():
    return JOINTS["speed loop"].regulator().design
