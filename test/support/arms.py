"""The shipped arm under torque, and its rough URDF."""

from benchmarks.arms.machines import Arm
from support.processes import ROOT

DT = 0.004
DESK = Arm((ROOT / "config" / "arm.xml").read_text(), (15, 20, 8), (0.6, 0.6, 0.6), 0.5)
URDF = (ROOT / "config" / "arm.urdf").read_text()
JOINTS = ["base", "shoulder", "elbow"]
VALUES = {"joints": JOINTS, "experiment.box": [0.5], "experiment.duration": 10.0}
