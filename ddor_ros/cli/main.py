"""The command line. Each command's module is imported only when it runs."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module

from ddor_ros import __version__
from ddor_ros.errors import DdorError

_SIGNAL = "a column's name or number, a variable, or a series in a bag"
_PARAMS = "a parameter file, or a shipped scenario's name"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    # The matrices are small, and one thread gives the same digits in every process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    try:
        return int(import_module(f"ddor_ros.cli.{options.command}").execute(options))
    except MemoryError:
        print("ddor: There is not enough memory. Use a shorter record.", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (DdorError, OSError) as error:
        print(f"ddor: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ddor", description="From one recorded experiment to a regulator that tunes itself."
    )
    parser.add_argument("--version", action="version", version=f"ddor {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    demo = commands.add_parser("demo", help="run the paper's example over ROS 2")
    demo.add_argument("--out", metavar="DIR", help="where to leave the bag and the report")

    run = commands.add_parser("run", help="start a launch file's nodes without ros2 launch")
    run.add_argument("kind", choices=("sim", "experiment", "robot"))
    run.add_argument("--params", metavar="FILE", help=_PARAMS)
    run.add_argument("--bag", metavar="DIR", help="record the run in this new bag")

    regulator = commands.add_parser("regulator", help="command a running regulator without ros2")
    regulator.add_argument("action", choices=("activate", "deactivate", "reset", "save"))
    regulator.add_argument("--namespace", default="/", help="that of the regulator (/)")

    simulate = commands.add_parser("simulate", help="run a scenario in one process, without ROS")
    simulate.add_argument("--params", metavar="FILE", help=_PARAMS)

    design = commands.add_parser("design", help="make a design file from a record")
    # Before Python 3.13, argparse takes -1e-3 for an option.
    design._negative_number_matcher = re.compile(r"-(\.?\d|inf)")
    design.add_argument(
        "record", nargs="*", help="the files or the bags of one run; alone, its signals are listed"
    )
    design.add_argument(
        "--params",
        metavar="FILE",
        help="design every joint of this file from its experiment instead",
    )
    design.add_argument(
        "--input", action="append", metavar="SIGNAL", help=f"the command: {_SIGNAL}"
    )
    design.add_argument(
        "--output",
        action="append",
        metavar="SIGNAL",
        help="the measurement; both once for each coupled joint",
    )
    design.add_argument(
        "--reference",
        action="append",
        metavar="SIGNAL",
        help="what a controller was making the measurement follow",
    )
    design.add_argument(
        "--start", type=float, metavar="S", help="use the record from this second on"
    )
    design.add_argument("--end", type=float, metavar="S", help="and up to this one")
    design.add_argument(
        "--also",
        action="append",
        default=[],
        metavar="RECORD",
        help="a record of a further load or pose",
    )
    design.add_argument(
        "--band",
        nargs=2,
        type=float,
        metavar=("LO", "HI"),
        help="where the tones lie, in Hz (without it, every load and the constant)",
    )
    design.add_argument(
        "--dt", type=float, metavar="S", help="the sample time; it wins over the file's"
    )
    design.add_argument("--time", metavar="SIGNAL", help="the time, if its name does not say so")
    design.add_argument("--angle", metavar="SIGNAL", help="a shaft's angle in radians")
    design.add_argument(
        "--per-turn",
        nargs=2,
        type=float,
        metavar=("LO", "HI"),
        help="cancel a ripple over that angle, with orders between these",
    )
    design.add_argument(
        "--cycle",
        action="store_true",
        help="remove all harmonics of a cycle whose rate is in the band",
    )
    design.add_argument(
        "--tones", type=int, metavar="N", help="at most this many (1 in a band, or 3)"
    )
    design.add_argument("--constant", action="store_true", help="also remove a constant error")
    design.add_argument(
        "--order", type=int, metavar="N", help="the plant's order (from the record)"
    )
    design.add_argument(
        "--limits",
        action="append",
        nargs=2,
        type=float,
        metavar=("MIN", "MAX"),
        help="of the command; once, or once for each joint",
    )
    design.add_argument("--rate-limit", type=float, metavar="PER_S", help="of the command")
    design.add_argument(
        "--max-sensitivity", type=float, metavar="MS", help="the bound on its peak (2)"
    )
    design.add_argument(
        "--no-learn", action="store_true", help="remove only tones and the constant"
    )
    design.add_argument(
        "--late-samples", type=int, metavar="N", help="further delay to tolerate (1 from 50 Hz up)"
    )
    design.add_argument(
        "--deadband", type=float, metavar="E", help="error to leave alone at rest (from the record)"
    )
    design.add_argument(
        "--forecast", metavar="LOG", help="tell the error that would be left of this logged run"
    )
    design.add_argument("--forecast-input", metavar="SIGNAL", help="the log's command (as --input)")
    design.add_argument("--forecast-output", metavar="SIGNAL", help="the log's error (as --output)")
    design.add_argument(
        "--forecast-reference",
        metavar="SIGNAL",
        help="a signal or, as =VALUE, a set point to subtract from that, if it is the measurement",
    )
    design.add_argument("--urdf", metavar="FILE", help="design a whole arm under torque")
    design.add_argument(
        "--joints", nargs="+", metavar="NAME", help="its joint for each --output (from the record)"
    )
    design.add_argument(
        "--payload",
        type=float,
        metavar="KG",
        help="the most that it picks up (a third of its mass)",
    )
    design.add_argument("--method", choices=("residual", "paper"))
    design.add_argument("--solver", choices=("riccati", "scs", "clarabel"))
    design.add_argument("-o", dest="file", metavar="DESIGN.json", help="the file to write")

    design.add_argument("--report", metavar="FILE.html", help="also write a page on the design")

    report = commands.add_parser("report", help="explain a recorded run in one HTML page")
    report.add_argument("-o", dest="file", required=True, metavar="FILE.html", help="the page")

    export = commands.add_parser(
        "export", help="write a design as C, a controller or PID gains, or a bag or a ripple as CSV"
    )
    export.add_argument("-o", dest="file", metavar="FILE", help="the new file to write")
    export.add_argument("--c", metavar="DIR", help="write the design as C99 into this folder")
    export.add_argument("--pid", action="store_true", help="give the best PID for its plant")
    export.add_argument("--ros2-control", metavar="DIR", help="write a package with a controller")
    export.add_argument("--params", metavar="FILE", help="the robot's parameters, for that")
    export.add_argument("--name", help="that of the C's functions, the package or the PID's joint")
    export.add_argument(
        "--signals", nargs="+", default=[], metavar="SIGNAL", help="only these series"
    )

    export.add_argument("--rows", type=int, metavar="N", help="of a ripple's table over one turn")
    export.add_argument("--orders", action="store_true", help="write its orders instead")

    bags = "a bag's folder, or a .mcap, .db3 or .bag file"
    report.add_argument("bag", nargs="+", help=bags)
    export.add_argument("bag", nargs="*", help=f"{bags}, or a design file")
    for command in (simulate, design, report, export):
        command.add_argument("--json", action="store_true", help="print one JSON object")
    return parser
