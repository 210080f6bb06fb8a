"""ddor demo: the paper's example over ROS 2."""

import argparse
import json
import math
import os
import sys
import textwrap
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ddor_ros.cli.run import INTERRUPTED, require_ros, run
from ddor_ros.errors import RunError
from ddor_ros.files import write_atomically
from ddor_ros.nodes.common.processes import environment
from ddor_ros.records.bags.run import read_run
from ddor_ros.report.summary import RunSummary
from ddor_ros.sim.scenario import Scenario
from ddor_ros.sim.scenario_file import shipped_scenarios


def execute(options: argparse.Namespace) -> int:
    """Run the example, then read its bag back to draw and sum it up."""
    require_ros()
    folder = Path(options.out or Path("ddor_demo", time.strftime("%Y-%m-%d_%H-%M-%S"))).absolute()
    # A namespace of its own keeps this run apart from any other simulation on the machine.
    namespace = f"/ddor_demo_{os.getpid()}"
    bag = folder / "bag"
    scenario = Scenario.load("sim", shipped_scenarios()["paper"], bag=str(bag), namespace=namespace)
    print(
        "The paper's example: an unstable plant, and a reference of unknown frequency.", flush=True
    )
    status = _run_with_progress(scenario, namespace)
    if status == INTERRUPTED:
        return status
    if status:
        raise RunError("A node of the demo has failed; its message is above.")

    from ddor_ros.report.figures import error_and_theta  # slow to import
    from ddor_ros.report.run_page import run_page

    recorded = read_run(bag)
    (trace,) = recorded.traces
    summary = RunSummary.of(trace)
    write_atomically(folder / "error_and_theta.png", error_and_theta(trace))
    write_atomically(folder / "summary.json", json.dumps(asdict(summary), indent=2) + "\n")
    run_page(recorded, [summary], "the paper's example").save(folder / "report.html")
    print(textwrap.fill(summary.verdict, 90))
    for tone in summary.frequencies_hz:
        print(f"The estimate is {math.tau * tone:.7f} rad/s, and the true frequency 2 rad/s.")
    print(f"The bag and the figures are in {folder}. Open report.html there.")
    return 0 if summary.locked else 1


def _run_with_progress(scenario: Scenario, namespace: str) -> int:
    """Run the nodes, and follow the simulated time that the recorder has reached."""
    os.environ.update(environment(scenario))
    import rclpy
    from rclpy.signals import SignalHandlerOptions
    from std_msgs.msg import Int64

    from ddor_ros.nodes.common.messages import LATCHED

    duration = scenario.teams[namespace]["plant"]["duration"]
    layout = "{bar} {n:.0f} of {total:.0f} simulated s [{elapsed}]"
    interval = 0.2 if sys.stderr.isatty() else 5.0
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("progress", namespace=namespace)
        with tqdm(total=duration, bar_format=layout, ncols=70, mininterval=interval) as bar:

            def follow(message: Any) -> None:
                if message.data < 2 * duration * 1e9:
                    bar.update(min(message.data / 1e9, duration) - bar.n)

            def wait(seconds: float) -> None:
                time.sleep(5 * seconds)
                rclpy.spin_once(node, timeout_sec=0.0)

            node.create_subscription(Int64, "recorder/horizon", follow, LATCHED)
            return run(scenario, wait)
    finally:
        rclpy.shutdown()
