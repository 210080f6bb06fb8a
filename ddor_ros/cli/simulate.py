"""ddor simulate: a scenario in one process."""

import argparse
import json

from ddor_ros.report.summary import RunSummary, run_facts
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.simulation import simulate


def execute(options: argparse.Namespace) -> int:
    """Simulate, and print each joint's outcome."""
    scenario = Scenario.load("sim", options.params, bag="")
    summaries = [RunSummary.of(trace) for trace in simulate(scenario)]
    if options.json:
        print(json.dumps(run_facts(summaries)))
    else:
        print(*(summary.verdict for summary in summaries), sep="\n")
    return 0
