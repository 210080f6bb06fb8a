"""Simulated plants and signals, and the closed loop in one process."""
