"""What the exported C costs here and on a Cortex-M4, and what single precision loses."""

import re
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.export.compiled import STRICT, built
from benchmarks.markdown import at_most, markdown
from benchmarks.tasks import DT, JOINTS
from ddor_ros import Regulator
from ddor_ros.control.models.arrays import Array

_ARM = "arm-none-eabi-gcc"
_M4 = "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os", "-DDDOR_FLOAT"
_QEMU = "qemu-system-arm -M mps2-an386 -nographic -semihosting -icount shift=6 -kernel"


def _output(*command: Any, **options: Any) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


def _figures(*command: Any) -> Array:
    return np.array(_output(*command, timeout=300).split(), dtype=float).reshape(3, 3)


def _learned() -> Any:
    """Return the position loop's design, once it has found the tones of `timed.c`."""
    joint, samples = JOINTS["position loop"], np.arange(6000)
    load = 0.3 * np.sin(2 * np.pi * DT * np.outer(samples, [2.3, 5.1, 11.7])).sum(axis=1)
    joint.task(load).run_on_error(regulator := joint.regulator(tones=3))
    assert len(regulator.frequencies_hz) == 3
    return regulator.learned


def _sizes(folder: Path) -> tuple[int, int, int]:
    """Return the bytes of flash, with what it takes from the libraries, of state and of stack."""
    (folder / "held.c").write_text('#include "joint.h"\njoint_state state;\n')
    kept = [f"-Wl,-u,{name}" for name in ("joint_step", "joint_follow", "state")]
    flags = "-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections,-e,joint_start", *kept
    more = "-ffunction-sections", "-fdata-sections", "-fno-math-errno", "-fcallgraph-info=su"
    _output(_ARM, *STRICT, *_M4, *more, "-c", "joint.c", "held.c", cwd=folder)
    _output(_ARM, *_M4, *flags, "joint.o", "held.o", "-lm", "-o", "alone", cwd=folder)
    text, data, bss = map(int, _output("arm-none-eabi-size", folder / "alone").split()[6:9])
    graph = (folder / "joint.ci").read_text()
    frames = dict(re.findall(r'title: "([^"]+)" label: "[^"]*\\n(\d+) bytes', graph))
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    def depth(name: str) -> int:
        return int(frames.get(name, 0)) + max((depth(b) for a, b in calls if a == name), default=0)

    return text + data, data + bss, depth("joint_follow")


def table() -> str:
    """It needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm."""
    learned = _learned()
    with TemporaryDirectory() as name:
        folder = Path(name)
        double, single = (
            _figures(built(learned, folder, "timed.c", ["-O2", "-DSAMPLES=10000000", *own]))
            for own in ([], ["-DDDOR_FLOAT"])
        )
        start = "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-Wno-pedantic"
        flags = [*_M4, *start, "-fno-math-errno", "-DSAMPLES=6000"]
        counts = _figures(*_QEMU.split(), built(learned, folder, "timed.c", flags, _ARM))
        flash, state, stack = _sizes(folder)
    frozen, began = Regulator(learned), time.perf_counter()
    frozen.frozen = True
    for _ in range(100_000):
        frozen.step(0.0)
    python = (time.perf_counter() - began) * 1e4
    rows = [
        [
            name,
            at_most(ours[1] / 1000, 1) if name == "`step`" else f"{ours[1] / 1000:.2f}",
            f"{counted[1]:,.0f} ({counted[2]:,.0f})",
            at_most(rounded[0] / ours[0], 1.1),
        ]
        for name, ours, rounded, counted in zip(
            ("`step`", "`follow`", "`follow`, 1,000 rad from zero"),
            double,
            single,
            counts,
            strict=True,
        )
    ]
    head = [
        "call",
        "µs here",
        "instructions on the M4, mean (most)",
        "single's error over double's",
    ]
    return (
        f"{markdown(head, rows)}\nA step takes {double[0, 1] / python:.2f} of the frozen Python "
        f"regulator's time. On the M4 it takes {at_most(flash / 1024, 16, '.1f')} KB of flash and "
        f"{at_most((state + stack) / 1024, 4, '.1f')} KB of RAM, with {stack} bytes of stack.\n"
    )
