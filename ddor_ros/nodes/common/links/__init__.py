"""What a node has to do with programs that are not this package's: the robot's controller, other
senders of commands, planners, and a user who sets a parameter.
"""
