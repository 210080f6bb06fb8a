"""Designs and regulators for several joints, and for several loads."""
