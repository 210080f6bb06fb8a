"""ddor export: list a bag's series, or write them as CSV."""

import argparse
import sys
from pathlib import Path

from ddor_ros.files import check_unused, write_atomically
from ddor_ros.records.bags.export import csv_lines
from ddor_ros.records.bags.reader import read_bag
from ddor_ros.records.bags.signals import pick


def execute(options: argparse.Namespace) -> int:
    """Without a file to write, list the topics and the series."""
    if options.file:
        check_unused(Path(options.file))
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
