"""The names of the package's own topics, relative to the nodes' namespace."""

#: Regulator to anyone: the error, command and estimates of each joint.
STATE_TOPIC = "regulator/state"
#: Regulator to identifier: the residuals, in batches.
SAMPLES_TOPIC = "regulator/samples"
#: Identifier to regulator: a design that was made from the plant's record.
DESIGN_TOPIC = "design"
#: Simulated plant to identifier: its experiment.
RECORD_TOPIC = "record"
#: In the experiment's bag: the joint that starts to be excited, or "" when that stops.
MARKER_TOPIC = "experiment/joint"
