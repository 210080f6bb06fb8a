"""Whole arms under torque."""
