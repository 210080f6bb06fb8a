"""The ROS 2 nodes, one file each. `main` runs one of them as a process.

In: messages and parameters. Out: messages. The work between is a call into `control` or `sim`.
"""
