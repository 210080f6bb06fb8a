"""`python -m benchmarks.cost.load_table FILE` loads a record with 3 GB of address space."""

import resource
import sys

from ddor_ros import Experiment

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
    Experiment.load(sys.argv[1], "duty", "speed")
