"""The nodes' parameters, each declared once.

In: a parameter file, or a node's values. Out: checked groups of values, and the supervisor or the
experiment that they describe. The ROS descriptors and docs/parameters.md come from here too.
"""
