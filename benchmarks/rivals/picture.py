"""The README's picture: one joint beside the best PID, under a load and on moves."""

import numpy as np

from benchmarks.processes import ROOT
from benchmarks.tasks import DT, JOINTS, late_error, load_of
from ddor_ros.files import write_atomically
from ddor_ros.report.drawing import as_png, new_axes

_SHOWN = slice(15_000, 17_000)


def table() -> str:
    """Write docs/beside_pid.png, and return the line that shows it."""
    joint = JOINTS["position loop"]
    loaded, moving = joint.task(load_of("tone and rough")), joint.moving()
    runs = {
        "A ripple on a rough load": (loaded.run_rival(), loaded.run_on_error(joint.regulator())),
        "Point-to-point moves": (moving.run_rival(), moving.run_following(joint.regulator())),
    }
    stack = new_axes("time (s)", *["error (mrad)"] * len(runs), height=4.6)
    for axes, (title, errors) in zip(stack, runs.items(), strict=True):
        axes.set_title(title, loc="right")
        for (error, _), name, colour in zip(
            errors, ("best PID", "ddor_ros"), ("0.6", "C0"), strict=True
        ):
            label = f"{name}, RMS {1e3 * late_error(error):.2g}"
            times = DT * np.arange(len(error))
            axes.plot(times[_SHOWN], 1e3 * error[_SHOWN], colour, linewidth=1.1, label=label)
    write_atomically(ROOT / "docs" / "beside_pid.png", as_png(stack[0]))
    return "![The position loop's error beside the best PID's](beside_pid.png)\n"
