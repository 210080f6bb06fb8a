"""Holding a whole arm under torque by its model, and the experiment on one."""
