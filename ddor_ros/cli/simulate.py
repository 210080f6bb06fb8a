"""ddor simulate: a scenario in one process."""

import argparse
import json
from dataclasses import asdict

from ddor_ros.report.summary import RunSummary
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.simulation import simulate


def execute(options: argparse.Namespace) -> int:
    """Simulate, and print each joint's outcome."""
    scenario = Scenario.load("sim", options.params, bag="")
    summaries = [RunSummary.of(trace) for trace in simulate(scenario)]
    if options.json:
        locked = all(summary.locked for summary in summaries)
        print(json.dumps({"locked": locked, "joints": [asdict(summary) for summary in summaries]}))
    else:
        print(*summaries, sep="\n")
    return 0
