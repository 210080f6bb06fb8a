"""The identifier on another host: two network namespaces that the test makes itself."""

import os
import shutil
import subprocess
import sys

import pytest

from support.processes import environment

ADDRESSES = ("10.211.0.1", "10.211.0.2")
pytestmark = pytest.mark.slow


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


@pytest.fixture
def hosts():
    names = [f"ddor{os.getpid()}{side}" for side in "ab"]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("Making network namespaces takes root and iproute2.")
    try:
        ip("netns", "add", names[1])
        ip("-n", names[0], "link", "add", "wire", "type", "veth", "peer", "wire", "netns", names[1])
        for name, address in zip(names, ADDRESSES, strict=True):
            ip("-n", name, "address", "add", f"{address}/24", "dev", "wire")
            ip("-n", name, "link", "set", "wire", "up")
            ip("-n", name, "link", "set", "lo", "up")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], check=False)


def test_the_loop_stays_locked_while_the_link_is_cut_and_restored(hosts, tmp_path, bench_design):
    command = ["ip", "netns", "exec", hosts[0], sys.executable, "-m", "support.two_hosts"]
    variables = {
        **environment(),
        # The only network that these processes have is the wire between the two namespaces.
        "ROS_STATIC_PEERS": ";".join(ADDRESSES),
    }
    arguments = [str(tmp_path), str(bench_design), hosts[1]]
    result = subprocess.run(
        [*command, *arguments], env=variables, capture_output=True, text=True, timeout=200
    )
    assert result.returncode == 0, result.stderr
    assert float(result.stdout) == pytest.approx(3.7, rel=5e-3)
