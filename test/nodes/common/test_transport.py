"""The nodes keep off shared memory, and reach no other hosts than they would have."""

import psutil
import pytest

from ddor_ros.nodes.common.transport import transport_variables
from support.processes import ROOT

RANGE, FILE = "ROS_AUTOMATIC_DISCOVERY_RANGE", "FASTDDS_DEFAULT_PROFILES_FILE"


@pytest.mark.parametrize(
    ("variables", "library", "profile"),
    [
        ({}, "libfastdds", "udp.xml"),
        ({RANGE: "LOCALHOST"}, "libfastdds", "udp_localhost.xml"),
        ({RANGE: "LOCALHOST"}, "", ""),
        ({RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "robot"}, "libfastdds", ""),
        ({RANGE: "LOCALHOST", FILE: "own.xml"}, "libfastdds", ""),
        ({RANGE: "LOCALHOST", "DDOR_PROFILES": "gone"}, "libfastdds", ""),
        ({RANGE: "OFF"}, "libfastdds", ""),
        ({"ROS_LOCALHOST_ONLY": "1"}, "libfastdds", ""),
    ],
)
def test_a_profile_is_used_only_where_it_changes_nothing_else(variables, library, profile):
    added = transport_variables({"DDOR_PROFILES": str(ROOT / "config"), **variables}, library)
    assert added.get(FILE, "").rpartition("/")[2] == profile
    assert added.get(RANGE) == ("SYSTEM_DEFAULT" if "localhost" in profile else None)


@pytest.mark.parametrize("shared_memory", [False, True])
def test_under_ddor_run_a_node_has_only_sockets_on_the_loopback(bench, shared_memory):
    run = bench.launch("robot", shared_memory=shared_memory)
    bench.wait(lambda: bench.status)
    regulator = psutil.Process(run.children()["regulator"])
    assert any("/dev/shm/fast" in own.path for own in regulator.memory_maps()) == shared_memory
    assert shared_memory or {own.laddr.ip for own in regulator.net_connections()} == {"127.0.0.1"}
