"""The exported controller without rclcpp. Its program ends if an update allocates."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml

from benchmarks.export.compiled import SANITIZED
from benchmarks.export.supervised import Supervised, built
from benchmarks.scoring import design
from benchmarks.tasks import moves
from benchmarks.worst.machines import AXES, SERVOS, WHEELS, Running, designed
from ddor_ros import load_design, save_design
from ddor_ros.cli.main import main
from ddor_ros.control.models.gain import Retune
from ddor_ros.nodes.common.gain_messages import update_of
from ddor_ros.report.summary import rms
from support.twins import check_twins, kinds_of

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ddor_ros.DdorWarning")]
AXIS, SERVO, WHEEL, NAN = AXES[0], SERVOS[0], WHEELS[0], math.nan
VALUES = {
    AXIS: {
        "limits.velocity": (3.0,),
        "limits.position_max": (1005.0,),
        "hold.kp": (10.0,),
        "hold.kd": (1.0,),
    },
    SERVO: {"command_interface": "position", "continuous": ("joint 0",)},
}


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    @cache
    def program(machine):
        return built(
            designed(machine, 0), tmp_path_factory.mktemp("c"), SANITIZED, **VALUES[machine]
        )

    def start(machine, command=0.0):
        controller = Supervised(program(machine), designed(machine, 0))
        controller.say("activate", command)
        return controller

    return start


def drive(controller, running, seconds, reference=None, seen=None, lateness=None, learns=False):
    """Return rows of the time, the true output, the command and the speed."""
    dt, rows, end, late = running.machine.dt, [], controller.time + seconds, 0.0
    period = dt
    while (time := controller.time + period) < end:
        y = running.read() if seen is None else seen(time, running.read())
        command = controller.update(period, y, reference=reference and reference(time)).item()
        rows.append((time, running.output, command, running.speed))
        if learns:
            controller.learn()
        late, before = lateness() if lateness else 0.0, late
        samples = 1 + math.floor(late)  # an update that is later than a sample has missed that
        period = dt * (1 + late - before % 1)
        for _ in range(samples):
            running.advance(command, period / dt / samples)
    return np.transpose(rows)


def test_the_swap_of_numbers_gives_the_learning_regulators_commands_and_batches(started):
    def run(control):
        running = Running(replace(AXIS, count=0.0, noise=3e-6), 0)

        def at(k, y):
            running.load = 0.3 * np.sin(0.04 * k) + 0.5 * (k > 900)
            running.machine = replace(running.machine, gain=40.0 * (1 + 5 * (k > 1300)))
            return float(control(k, y))

        running.run(at, 2400)

    with started(AXIS) as program:
        python, updates = check_twins(
            program, designed(AXIS, 0), run, moves(0.5, 0, 2400), 2000, 0.1, 20
        )
    assert kinds_of(updates) >= {"standby", "scale", "state", "tone"} and python.loop.retreats


def test_a_design_for_tones_alone_takes_new_numbers_too(tmp_path):
    made = design(WHEEL.record(0), (1, 5), u_limits=(-3, 3), learn=False, constant=True).design
    program = built(made, tmp_path, SANITIZED, interface="velocity")

    def run(control):
        Running(WHEEL).run(lambda k, y: float(control(k, y)), 1000)

    with Supervised(program, made) as controller:
        assert "tone" in kinds_of(
            check_twins(controller, made, run, np.sin(np.arange(1000) / 20), 900)[1]
        )
        # A wheel whose reference ends comes to rest.
        controller.say("activate", NAN)
        running, speeds = Running(WHEEL), []
        for k in range(1200):
            if k < 600 and k % 10 == 0:
                controller.say("message", round(1e9 * controller.time), [5.0, NAN, NAN])
            running.advance(controller.update(WHEEL.dt, NAN, running.read()).item())
            speeds.append(running.speed)
    assert speeds[600] == pytest.approx(5, abs=0.1) and abs(speeds[-1]) < 0.1


def test_malformed_numbers_are_refused_by_their_cause_and_change_nothing(started):
    gain = designed(AXIS, 0).gain
    state = np.zeros(len(gain.injection))
    wrong = [
        ({"joint": 1}, "gain.joint"),
        ({"joint": 0.5}, "gain.joint"),
        ({"version": 7}, "no longer in force"),
        ({"theta": [99.0]}, "gain.theta"),
        ({"theta": [2.0]}, "gain.injection"),
        ({"feedback": gain.feedback[1:]}, "gain.feedback must have"),
        ({"feedback": gain.feedback * NAN}, "finite"),
        ({"feedback": -gain.feedback}, "closed loop would be unstable"),
        ({"feedback": gain.feedback * 1e90}, "closed loop would be unstable"),
        ({"injection": -gain.injection}, "unstable"),
        ({"prediction": 2 * gain.prediction}, "another model"),
        ({"unwind": state + 1}, "gain.unwind"),
        ({"recovery": -gain.recovery}, "recovery from saturation"),
        ({"forecast": []}, "gain.forecast"),
        ({"direct": [math.inf]}, "finite"),
        ({"standby": [1.0, 2.0]}, "gain.standby"),
        ({"standby": np.concatenate([[0], -gain.feedback, gain.forecast])}, "unstable"),
        ({"scale": [0.0]}, "gain.scale"),
        ({"fade": -1}, "gain.fade"),
        ({"state": np.zeros(99)}, "gain.state"),
        ({"state": state, "sample": 10**9}, "has not been seen"),
        ({"table": "ripple", "numbers": [1.0]}, "no such table"),
    ]

    def commands(changes):
        running, sent = Running(AXIS), []
        running.load = 0.5
        with started(AXIS) as controller:
            drive(controller, running, 0.1)
            good = update_of(0, controller.samples().versions[0], Retune(gain, fade=10))
            for change, cause in changes:
                refusal = change and controller.offer(
                    good | {f"gain.{k}": v for k, v in change.items()}
                )
                sent += drive(controller, running, 0.01)[2].tolist()
                assert cause in (refusal or controller.say("await"))
            assert not controller.offer(good) and "not running" in controller.say(
                "await"
            )  # unserved
            assert "lacks gain.joint" in controller.offer({})
            assert not controller.offer(good) and drive(controller, running, 0.01).size
            assert not controller.say("await")
        return sent

    assert commands(wrong) == commands([({}, "")] * len(wrong))


def test_on_a_busy_computer_it_takes_over_far_from_zero_follows_and_learns_a_tone(started):
    running, rng = Running(AXIS, 0, 1000.0), np.random.default_rng(0)
    running.load = 0.8
    running.advance(-0.8, 0.0)

    def lateness():
        return rng.choice([rng.uniform(0, 0.4), rng.uniform(1, 1.4), 5.2], p=[0.97, 0.028, 0.002])

    def seen(time, y):
        running.load = 0.8 + 0.5 * math.sin(30 * time) * (time > 0.5)
        return rng.choice([y, NAN, 0.0], p=[0.99, 0.007, 0.003])

    def path(time):
        cosine, is_on = np.cos(2 * (time - 1)), time > 1
        return np.add(
            [1000, 0, 0], np.multiply(is_on, [1 - cosine, 2 * np.sin(2 * (time - 1)), 4 * cosine])
        )

    with started(AXIS, -0.8) as controller:
        time, output, command, _ = drive(controller, running, 6, path, seen, lateness, learns=True)
        assert not controller.say("fault") and not controller.refusals
    error = output - [path(own)[0] for own in time]
    assert np.abs(command[time < 0.5] + 0.8).max() < 0.01
    assert rms(error[time > 5]) < 3 * AXIS.count < 0.1 * rms(error[(time > 0.5) & (time < 0.8)])
    assert controller.installed[-1]["gain.theta"] == pytest.approx([30 / math.tau], rel=0.01)


@pytest.mark.parametrize("is_chained", [False, True])
def test_a_jump_of_the_reference_keeps_within_the_limits(started, is_chained):
    running = Running(AXIS, 0, 1005.1)  # it may come back from beyond its range
    with started(AXIS, NAN) as controller:
        rows = []
        controller.say("message", 3e9, [990.0, NAN, NAN])  # the next ones replace this
        for goal in (1005.1, 1003.0, 1009.0):  # the last is beyond the joint's range
            controller.say("message", round(1e9 * controller.time), [goal, NAN, NAN])
            reference = (lambda _, goal=goal: [goal, 0, 0]) if is_chained else None
            rows.append(drive(controller, running, 3.5 if goal == 1003 else 0.6, reference))
        assert not controller.say("fault")
    assert np.abs(np.hstack(rows)[3]).max() < 1.3 and running.position == pytest.approx(
        1003, abs=1e-4
    )


@pytest.mark.parametrize(
    ("trouble", "fault"),
    [
        ("gap", ""),
        ("stall", ""),
        ("gone", "stale"),
        ("slow", "come at 250 Hz"),
        ("frozen", "stale"),
        ("pushed", "velocity"),
        ("reversed", "against"),
    ],
)
def test_trouble_is_ridden_through_or_ends_in_the_safe_command_until_a_reset(
    started, trouble, fault
):
    running = Running(AXIS, 0, 1000.0)
    with started(AXIS) as controller:
        running.machine = replace(AXIS, count=0.0, noise=3e-6)
        drive(controller, running, 0.3)
        running.load = {"pushed": 6.8}.get(trouble, 0.02)
        running.machine = replace(AXIS, gain=-15.0 if trouble == "reversed" else AXIS.gain)
        if trouble in ("gap", "gone"):
            assert (
                drive(controller, running, 0.3 if trouble == "gap" else 0.7, seen=lambda *_: NAN)[
                    2, -1
                ]
                == 0
            )
        elif trouble == "frozen":
            drive(controller, running, 0.9, lambda t: [1000 + t / 9, 1 / 9, 0], lambda *_: 1000.0)
        elif trouble == "stall":
            controller.update(0.2, running.read())
        rows = drive(
            controller,
            running,
            2.2 if trouble in ("slow", "reversed") else 1.5,
            lateness=lambda: float(trouble == "slow"),
        )
        said = controller.say("fault")
        assert fault in said and bool(said) == bool(fault)
        assert rows[2, -1] == {"reversed": 0, "pushed": -AXIS.limit}.get(trouble, rows[2, -1])
        running.machine, running.load, running.speed = AXIS, 0.02, 0.0
        controller.say("activate", 0.0)
        drive(controller, running, 0.5)
        assert controller.say("fault") == said
        controller.say("reset")
        rows = drive(controller, running, 1.2)
        assert not controller.say("fault") and np.ptp(rows[1, -50:]) < 1e-4
        assert controller.numbers("leave") == 0
    assert abs(running.position - 1000) < 1e-4 or fault


def test_a_servo_follows_a_stream_across_its_wrap_and_no_start_throws_it(started):
    running = Running(SERVO, 0, 2.6)

    def seen(time, y):
        if round(time / SERVO.dt) % 3 == 0 and 0.5 < time < 2.5:
            wanted = math.remainder(2.89 - 0.29 * math.cos(math.pi * (time - 0.5) / 2), math.tau)
            controller.say("message", round(1e9 * time), [wanted, NAN, NAN])
        return math.remainder(y, math.tau) * (time != SERVO.dt)  # the first reading is wrong

    with started(SERVO, 2.6) as controller:
        time, output, command, _ = drive(controller, running, 3.5, seen=seen)
        assert not controller.say("fault") and controller.numbers("leave") == command[-1]
        for old, meant in ((command[-1], 3.18), (1.0, 3.18 - math.tau)):
            controller.say("activate", old)
            sent = [controller.update(SERVO.dt, 3.18 - math.tau).item() for _ in range(8)]
            assert all(math.isnan(u) or min(abs(u - old), abs(u - meant)) < 0.01 for u in sent)
            assert sent[-1] == pytest.approx(meant, abs=0.01)
    assert np.abs(command[time < 0.5] - 2.6).max() < 0.005 and np.abs(np.diff(command)).max() < 0.02
    assert (
        np.abs(output - (2.89 - 0.29 * np.cos(np.pi * np.clip(time - 0.5, 0, 2) / 2))).max() < 0.015
    )


def test_the_package_names_its_plugin_its_chain_and_its_design(tmp_path, capsys):
    save_design(designed(AXIS, 0), tmp_path / "axis.json")
    name, folder = 'a"); oops: */ ${x}', tmp_path / "My Arm"
    values = {"joints": [name], "designs": ["axis.json"], "command_interface": "effort"}

    def export(*more, **changes):
        (tmp_path / "robot.yaml").write_text(
            yaml.dump({"/**": {"ros__parameters": values | changes}})
        )
        return main(
            [
                "export",
                "--params",
                str(tmp_path / "robot.yaml"),
                "--ros2-control",
                str(folder),
                *more,
            ]
        )

    assert export() == 0 and export() == 0
    nodes = yaml.safe_load((folder / "config" / "controllers.yaml").read_text())
    manager = nodes["controller_manager"]["ros__parameters"]
    assert (
        manager["update_rate"] == 500
        and f'name="{manager["my_arm"]["type"]}"' in (folder / "plugin.xml").read_text()
    )
    assert nodes["joint_trajectory_controller"]["ros__parameters"]["command_joints"] == [
        f"my_arm/{name}"
    ]
    copy = yaml.safe_load((folder / "config" / "identifier.yaml").read_text())["/**"][
        "ros__parameters"
    ]["designs"]
    assert (
        load_design(copy[0]).dt == AXIS.dt
        and "oops:" not in (folder / "src/c/robot.numbers.h").read_text()
    )
    (folder / "CMakeLists.txt").write_text("mine")
    refused = [
        (export, "no earlier export"),
        (lambda: export("--name", "1st"), "cannot name"),
        (lambda: export("--pid"), "and no more"),
        (lambda: export(command_interface=""), "Set command_interface"),
        (lambda: export(joints=["a", "b"]), "2 joints and 1 designs"),
        (lambda: main(["export"]), "Name a bag"),
    ]
    for call, cause in refused:
        assert call() == 2 and cause in capsys.readouterr().err
