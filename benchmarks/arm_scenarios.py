"""The parameters of the MuJoCo arms."""

from typing import Any

import numpy as np

from benchmarks.plants import DATA
from benchmarks.processes import ROOT, shipped


def arms() -> dict[str, dict[str, Any]]:
    """Return the parameters of both arms."""
    desk, joints = shipped("arm"), ["shoulder_pan", "shoulder_lift", "elbow"]
    del desk["patience"]  # a late command is to count, as on a robot
    desk["plant"]["mujoco"] = str(ROOT / "config" / "arm.xml")
    ur5e = desk | {
        "joints": joints,
        "safe_command": [0, -16, -16],
        "hold": {"kp": [200, 300, 100], "kd": [25, 35, 10]},
        "limits": {"command_min": [-150], "command_max": [150], "velocity": [3.14]},
        "experiment": desk["experiment"]
        | {"band_hz": [0.3, 3], "amplitude": [24, 35, 16], "duration": 20},
        "reference": {
            "tone_joints": joints,
            "tones_hz": [0.5, 0.8, 1.3],
            "amplitudes": [0.2, 0.15, 0.15],
            "offset": [-1.5708, -1.5708, 1.5708],
            "ramp": 1,
        },
        "plant": {
            "mujoco": str(DATA / "arms" / "ur5e.xml"),
            "dt": 0.002,
            "friction": [1],
            "damping": [1],
            "encoder_step": 2e-5,
        },
    }
    return {"shipped arm": desk, "UR5e": ur5e}


def servo_arms() -> dict[str, dict[str, Any]]:
    """Return the parameters of both arms with position servos on six joints."""
    desk = shipped("servo_arm")
    del desk["patience"]
    desk["plant"]["mujoco"] = str(ROOT / "config" / "servo_arm.xml")
    joints = ["shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3"]
    home = np.array([-1.5708, -1.5708, 1.5708, -1.5708, -1.5708, 0])
    away = [[0.8, 0.4, -0.5, 0.7, 0.6, 1.0], [-0.2, -0.2, 0.3, -0.4, -0.5, 0.2], [0] * 6]
    ur5e = desk | {
        "joints": joints,
        "designs": [f"{joint}.json" for joint in joints],
        "limits": {"velocity": [3.14]},
        "reference": {"waypoints": (home + away).ravel().tolist()},
        "plant": desk["plant"]
        | {"mujoco": str(DATA / "arms" / "ur5e.xml"), "dt": 0.002, "friction": [1]},
    }
    return {"shipped arm": desk, "UR5e": ur5e}
