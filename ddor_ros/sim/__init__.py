"""Scenarios, simulated plants and signals.

In: a parameter file. Out: a checked `Scenario`, which says what each node gets, and the `Trace` of
each joint when it is run in one process.
"""
