"""The names of the package's own topics, relative to the nodes' namespace."""

#: Regulator to anyone: the error, command and estimates of each joint.
STATE_TOPIC = "regulator/state"
#: Regulator to identifier: the residuals, in batches.
SAMPLES_TOPIC = "regulator/samples"
#: Regulator to anyone: each update that it has installed, as JSON.
GAINS_TOPIC = "regulator/gains"
#: Regulator to anyone: each joint's design and command limits, as JSON.
DESIGNS_TOPIC = "regulator/designs"
#: Every node to anyone: its parameters, and the model of any arm that it holds, as JSON.
PARAMETERS_TOPIC = "parameters"
#: Identifier to regulator: a design that was made from the plant's record.
DESIGN_TOPIC = "design"
#: Simulated plant to identifier: its experiment.
RECORD_TOPIC = "record"
#: The node in command to the watchdog and the recorder, and back: whether they are listening.
ROLL_CALL_TOPIC = "roll_call"
#: Experiment to anyone: the joint or joints that start to be excited, or "" when that ends.
MARKER_TOPIC = "experiment/joint"
#: The robot to the experiment: its URDF, latched.
DESCRIPTION_TOPIC = "robot_description"
#: Anyone to regulator: a trajectory to follow.
TRAJECTORY_TOPIC = "joint_trajectory"
#: Anyone to regulator: the same as an action.
TRAJECTORY_ACTION = "~/follow_joint_trajectory"


def resolved(space: str, topic: str) -> str:
    """Return a topic's full name for a node in a namespace."""
    return topic if topic.startswith("/") else f"{space.rstrip('/')}/{topic}"
