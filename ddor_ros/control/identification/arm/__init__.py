"""From a URDF and a log to an arm's rigid-body model, and to what that leaves for each loop."""
