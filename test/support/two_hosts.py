"""The robot's host in test_two_hosts. Prints the frequency found after the link is back."""

import subprocess
import sys
from pathlib import Path

from support.bench import Bench


def main(folder, design, other_host):
    bench = Bench(Path(folder), design)
    bench.ripple(2.3)
    try:
        bench.start("regulator")
        # Memory of its own keeps the middleware from taking a short cut around the wire.
        mount = 'mount -t tmpfs none /dev/shm && exec "$@"'
        prefix = ["ip", "netns", "exec", other_host, "sh", "-c", mount, "sh"]
        bench.start("identifier", options={"prefix": prefix})
        bench.lock_on(2.3, 0.01)
        wire = ["ip", "-n", other_host, "link", "set", "wire"]
        subprocess.run([*wire, "down"], check=True)
        bench.run(1500)
        assert bench.recent_error(1500) < 0.01
        subprocess.run([*wire, "up"], check=True)
        bench.run(1500)
        assert bench.recent_error(1500) < 0.01
        # With the link down a new tone is not found, which shows that the cut is real.
        subprocess.run([*wire, "down"], check=True)
        bench.ripple(3.7)
        bench.run(600)
        assert abs(float(bench.details["frequencies_hz"]) - 2.3) < 0.05
        subprocess.run([*wire, "up"], check=True)
        bench.lock_on(3.7, 5e-3)
        print(bench.details["frequencies_hz"])
    finally:
        bench.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
