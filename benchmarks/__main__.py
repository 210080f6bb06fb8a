"""`python -m benchmarks [NAME ...]` measures, and writes the tables of the pages that have them."""

import os
import re
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [
    ROOT / "docs" / name
    for name in (
        "benchmarks.md",
        "worst_second.md",
        "trajectories.md",
        "middleware.md",
        "arms.md",
        "logs.md",
        "export.md",
    )
]


def main() -> None:
    """Fill in each table that the pages mark, or only the named ones."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    known = {
        name: page
        for page in PAGES
        for name in re.findall(r"<!-- table (\S+) -->", page.read_text())
    }
    if set(sys.argv[1:]) - set(known):
        sys.exit(f"The tables are: {', '.join(known)}.")
    if len(sys.argv) == 2:
        _measure(sys.argv[1], known[sys.argv[1]])
        return
    # A process that has run ROS nodes may hang when it forks, so each table gets its own.
    failed = [
        name
        for name in sys.argv[1:] or known
        if subprocess.run([sys.executable, "-m", "benchmarks", name], cwd=ROOT).returncode
    ]
    if failed:
        sys.exit(f"These tables have failed, and keep their old figures: {', '.join(failed)}.")


def _measure(name: str, page: Path) -> None:
    import rclpy  # noqa: F401  (the wheels restart the interpreter on import, so this comes first)

    from benchmarks.plants import DATA
    from ddor_ros import DdorWarning
    from ddor_ros.files import write_atomically

    warnings.simplefilter("ignore", DdorWarning)  # the tables count the notices that matter
    (file,) = Path(__file__).parent.rglob(f"{name}.py")
    module = import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
    if getattr(module, "NEEDS_DATA", False) and not DATA.is_dir():
        print(f"{name}: skipped, since the public data is not in {DATA}.")
        return
    print(f"{name} ...", flush=True)
    table = module.table()
    print(table, flush=True)
    head, mark, rest = page.read_text().partition(f"<!-- table {name} -->\n")
    write_atomically(page, head + mark + table + rest[rest.index("<!-- end -->") :])


main()
