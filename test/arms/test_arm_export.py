"""A whole arm in the exported controller. Its dynamics come from Pinocchio's Python here."""

import numpy as np
import pytest

from benchmarks.arms.machines import Machine
from benchmarks.export.compiled import SANITIZED
from benchmarks.export.supervised import Supervised, built
from support.arms import DESK, DT, JOINTS
from support.twins import check_twins


@pytest.mark.slow
def test_it_gives_the_regulators_commands_and_holds_the_arm_after_a_fault(arm_design, tmp_path):
    values = {"joints": tuple(JOINTS), "limits.error": (0.02,)}
    program, machine = built(arm_design, tmp_path, SANITIZED, **values), Machine(DESK, DT)
    home = machine.read()

    def run(control):
        own = Machine(DESK, DT)
        for k in range(700):
            own.advance(control(k, own.data.qpos.copy()), np.array([0, 0, 9.0]) * (300 < k < 310))

    with Supervised(program, arm_design) as controller:
        start = machine.truth(home)[1]
        assert check_twins(controller, arm_design, run, DESK.moves(0, 3, DT), 500, start, 30)[1]
        controller.say("activate", np.zeros(3))  # so it falls until its third reading
        poses = []
        for k in range(900):
            machine.advance(
                controller.update(DT, machine.read()), np.array([0, 0, 9.0]) * (300 < k < 312)
            )
            poses.append(machine.read() - home)
        for _ in range(100):  # the others are still held without the base's reading
            machine.advance(controller.update(DT, machine.read() + np.array([np.nan, 0, 0])))
            poses.append(machine.read() - home)
        assert "The error of elbow" in controller.say("fault")
        assert controller.numbers("leave") == pytest.approx(
            machine.truth(machine.read())[1], abs=0.5
        )
    assert np.abs(poses[:300]).max() < 5e-3 and np.ptp(poses[-200:], axis=0).max() < 5e-3
