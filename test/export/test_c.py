"""The exported C beside the frozen regulator. `test_pairs.py` has it with each pair of features."""

import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.export.compiled import SANITIZED, STRICT, Compiled, built
from benchmarks.scoring import design
from benchmarks.tasks import moves
from benchmarks.worst.machines import AXES, SERVOS, Running, designed
from ddor_ros import Regulator, load_design, save_design
from ddor_ros.cli.main import main
from ddor_ros.control.models.design import Binding
from ddor_ros.control.runtime.guards.state import Mode
from ddor_ros.report.summary import rms
from support.processes import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ddor_ros.DdorWarning")]
AXIS, STICKY, SERVO = AXES[0], replace(AXES[0], friction=0.2), SERVOS[0]
PATH = moves(0.5, 0, 3000)
STEPS = np.repeat([0.0, 1.5, 1.4, -0.5], 750)


@pytest.fixture(scope="module")
def program_of(tmp_path_factory):
    @cache
    def program(machine, *flags):
        return built(
            designed(machine, 0), tmp_path_factory.mktemp("c"), "piped.c", flags or SANITIZED
        )

    return program


def lie(k, running):
    return {300: np.nan, 500: 1.0, 501: -0.3, 700: np.inf}.get(k, 0.05 * (k > 1200))


def lose(k, running):
    return np.nan if 400 < k < 480 or k % 37 == 5 else 0.0


def block(k, running):
    running.is_blocked = 250 < k < 1000
    return np.nan if k % 23 == 0 else 0.0


def reverse(k, running):
    running.machine = replace(running.machine, gain=-abs(running.machine.gain))
    return 0.0


def strengthen(k, running):
    running.machine, running.load = replace(running.machine, gain=1500.0), 0.5
    return 0.0


def calm(k, running):
    running.load = 0.02 * (k > 2000)
    return 0.0


def commands_of(regulator, machine, trouble, path, preview, start=0.0):
    """With a preview of None, the regulator is given only the error."""
    running, modes = Running(machine, 0, start), set()

    def control(k, y):
        y += trouble(k, running)
        modes.update(getattr(regulator, "modes", ()))
        if preview is None:
            return regulator.step(y - start - path[k])
        return regulator.follow(y, start + path[k : k + 1 + preview])

    return running.run(control, len(path)), modes


@pytest.mark.parametrize(
    ("machine", "trouble", "path", "preview", "mode"),
    [
        (AXIS, lie, PATH, 0, Mode.RESTING),
        (AXIS, lie, PATH, None, Mode.REGULATING),
        (AXIS, lose, STEPS, 100, Mode.REGULATING),
        (AXIS, block, PATH, 100, Mode.BLOCKED),
        (AXIS, block, PATH, None, Mode.BLOCKED),
        (AXIS, reverse, PATH, 0, Mode.REVERSED),
        (AXIS, strengthen, 0 * PATH[:150], 0, Mode.REGULATING),
        (STICKY, calm, PATH, 100, Mode.RESTING),
        (SERVO, calm, STEPS, 0, Mode.CATCHING_UP),
    ],
)
def test_it_gives_the_frozen_regulators_commands(program_of, machine, trouble, path, preview, mode):
    start, frozen = 1.2 * (machine is SERVO), Regulator(designed(machine, 0))
    held = start or 0.1 * (trouble is lose)
    frozen.reset(command=held)
    frozen.frozen = True
    with Compiled(program_of(machine), command=held) as program:
        ours, modes = commands_of(program, machine, trouble, path, preview, start)
    theirs = commands_of(frozen, machine, trouble, path, preview, start)[0]
    assert np.abs(ours[1] - theirs[1]).max() < 1e-6 and mode in modes
    assert bool(frozen.loop.retreats) == (trouble is strengthen)


def test_single_precision_is_as_good_also_far_from_zero(program_of):
    noisy, errors = replace(AXIS, noise=2e-4), []
    for flags in (["-O1"], ["-O1", "-DDDOR_FLOAT", "-Wdouble-promotion"]):
        with Compiled(program_of(noisy, *flags)) as program:
            errors.append(
                rms(commands_of(program, noisy, lose, PATH, 100, 1000.0)[0][0] - 1000 - PATH)
            )
    assert errors[1] < 1.1 * errors[0]


@pytest.mark.parametrize("options", [{"method": "paper"}, {"learn": False, "constant": True}])
def test_a_design_that_does_not_learn_is_the_same_in_c(options, motor_record, tmp_path):
    frozen = design(motor_record, (1, 20), u_limits=(-1, 1), **options)
    frozen.reset(command=0.3)
    frozen.frozen, errors = True, np.random.default_rng(0).normal(size=300).cumsum() / 10
    errors[100] = np.nan
    with Compiled(built(frozen.design, tmp_path, "piped.c", SANITIZED), command=0.3) as program:
        assert [*map(program.step, errors)] == pytest.approx([*map(frozen.step, errors)], abs=1e-6)


def test_two_exports_link_into_one_program_and_a_users_text_stays_text(speed_design, tmp_path):
    odd = replace(speed_design, binding=Binding("a */ int oops; /* ??/\n", "velocity"))
    save_design(odd, tmp_path / "left wheel.json")
    stored = next((ROOT / "test" / "stored" / "1").glob("*.json"))
    assert (
        load_design(stored)
        and main(["export", str(stored), "--c", str(tmp_path), "--name", "old"]) == 0
    )
    for _ in range(2):
        assert main(["export", str(tmp_path / "left wheel.json"), "--c", str(tmp_path)]) == 0
    (tmp_path / "main.c").write_text(
        '#include "left_wheel.h"\n#include "old.h"\nint oops(void) { return 0; }\n'
        "int main(void) { static left_wheel_state a; static old_state b; ddor_real u = 0, e = 1;"
        "left_wheel_start(&a, &u); old_start(&b, &u);"
        "left_wheel_step(&a, &e, &u); return u >= 0; }\n"
    )
    subprocess.run(
        ["cc", *STRICT, *tmp_path.glob("*.c"), "-lm", "-o", tmp_path / "both"], check=True
    )
    assert subprocess.run([tmp_path / "both"], check=False).returncode == 0


@pytest.mark.parametrize("name", ["", "1st", "math", "ddor_step", "a;b", "../up", "größe", "main"])
def test_a_bad_name_or_someone_elses_file_is_refused(name, speed_design, tmp_path, capsys):
    save_design(speed_design, tmp_path / "d.json")
    (tmp_path / "main.c").write_text("mine")
    assert main(["export", str(tmp_path / "d.json"), "--c", str(tmp_path), "--name", name]) == 2
    assert ("no earlier export" if name == "main" else "cannot name") in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 2
