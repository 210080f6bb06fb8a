"""ddor export: list a bag's series, or write them or a design's ripple as CSV.

`design.py` writes a design as C, as a ros2_control controller, or as the gains of a PID.
"""

import argparse
import sys
from contextlib import suppress
from pathlib import Path

from ddor_ros.errors import ParameterError
from ddor_ros.files import check_unused, write_atomically
from ddor_ros.records.bags.export import csv_lines
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.signals import pick
from ddor_ros.records.bags.storage import is_bag
from ddor_ros.records.design_file import load_design
from ddor_ros.records.ripple_csv import orders_csv, table_csv


def execute(options: argparse.Namespace) -> int:
    """Without a file to write, list the topics and the series."""
    if options.file:
        check_unused(Path(options.file))
    is_package = options.params is not None or options.ros2_control is not None
    if not (options.bag or is_package):
        raise ParameterError("Name a bag or a design file, or give --params and --ros2-control.")
    if options.c is not None or options.pid or is_package:
        from ddor_ros.cli.export import design  # slow to import

        return design.export_package(options) if is_package else design.execute(options)
    if options.name is not None or options.json:
        raise ParameterError("--name and --json go with --c, --pid or --ros2-control.")
    source = Path(options.bag[0])
    if source.suffix.lower() == ".json" or (not is_bag(source) and _is_json(source)):
        return _export_ripple(options, source)
    if options.rows is not None or options.orders:
        raise ParameterError(f"--rows and --orders are for a design file, and {source} is none.")
    # An empty name is the end of every name, so all topics are decoded.
    bag = read_bag(list(map(Path, options.bag)), options.signals or [""] * bool(options.file))
    for note in bag.notes:
        print(note, file=sys.stderr)
    series = pick(bag, options.signals, options.bag[0]) if options.signals or options.file else []
    if not options.file:
        for (topic, kind), count in sorted(bag.counts.items()):
            print(f"{topic}  {kind}  {count} messages")
            for name in bag.series:
                if name.startswith(f"{topic}/"):
                    print(f"    {name}")
        return 0
    series = series or list(bag.series.values())
    write_atomically(options.file, csv_lines(series))
    print(f"Wrote {len(series)} series to {options.file}")
    return 0


def _is_json(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return b"{" in file.read(16)
    return False


def _export_ripple(options: argparse.Namespace, source: Path) -> int:
    """Without a file to write, print the table."""
    if len(options.bag) > 1 or options.signals or (options.orders and options.rows is not None):
        raise ParameterError("Give one design file, with either --rows or --orders.")
    ripple, notes = getattr(load_design(source), "ripple", None), list[str]()
    if ripple is None:
        raise ParameterError(f"{source} has no ripple. Design it with --angle and --per-turn.")
    text = (
        orders_csv(ripple.table) if options.orders else table_csv(ripple.table, options.rows, notes)
    )
    for note in notes:
        print(note, file=sys.stderr)
    if options.file:
        write_atomically(options.file, text)
        print(f"Wrote {len(text.splitlines()) - 1} rows to {options.file}")
    else:
        print(text.rstrip())
    return 0
