"""ddor report: from a bag to one HTML page."""

import argparse
import json
from pathlib import Path

from ddor_ros.records.bags.run import read_run
from ddor_ros.report.page import check_replaceable
from ddor_ros.report.run_page import run_page
from ddor_ros.report.summary import RunSummary, run_facts


def execute(options: argparse.Namespace) -> int:
    """Write the page, and print its verdicts."""
    check_replaceable(Path(options.file))
    run = read_run(*map(Path, options.bag))
    summaries = [RunSummary.of(trace) for trace in run.traces]
    run_page(run, summaries, Path(options.bag[0]).resolve().name).save(options.file)
    if options.json:
        print(json.dumps({"file": options.file, **run_facts(summaries), "notes": run.notes}))
    else:
        print(*(summary.verdict for summary in summaries), *run.notes, sep="\n")
        print(f"Wrote {options.file}")
    return 0
