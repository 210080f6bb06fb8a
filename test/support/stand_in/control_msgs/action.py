"""FollowJointTrajectory's fields on a real action type, so that all of rclpy's action code runs.

Results and feedback travel pickled in Fibonacci's sequence. A goal has only one number, which names
a file in the folder GOAL_FOLDER.
"""

import os
import pickle
from pathlib import Path

from builtin_interfaces.msg import Duration
from test_msgs.action import Fibonacci
from trajectory_msgs.msg import JointTrajectory

FollowJointTrajectory = Fibonacci


def _file(goal):
    goal.order = goal.order or 1 + len(os.listdir(os.environ["GOAL_FOLDER"]))
    return Path(os.environ["GOAL_FOLDER"], str(goal.order))


def _load(message):
    if isinstance(message, Fibonacci.Goal):
        return pickle.loads(_file(message).read_bytes()) if message.order else {}
    return pickle.loads(bytes(list(message.sequence))) if message.sequence else {}


def _store(message, fields):
    if isinstance(message, Fibonacci.Goal):
        _file(message).write_bytes(pickle.dumps(fields))
    else:
        message.sequence = list(pickle.dumps(fields))


def _add(kind, name, default=None):
    def read(message):
        return _load(message).get(name) or default()

    setattr(kind, name, property(read, lambda own, value: _store(own, _load(own) | {name: value})))


_add(Fibonacci.Goal, "trajectory", JointTrajectory)
_add(Fibonacci.Goal, "path_tolerance", list)
_add(Fibonacci.Goal, "goal_tolerance", list)
_add(Fibonacci.Goal, "goal_time_tolerance", Duration)
_add(Fibonacci.Result, "error_code", int)
_add(Fibonacci.Result, "error_string", str)
for field in ("header", "joint_names", "desired", "actual", "error"):
    _add(Fibonacci.Feedback, field)
