"""Signals as every file format gives them, whatever their timing.

In: a `Series` of commands and one of measurements. Out: both on one even grid. A `Trace` holds the
signals of one joint over a run.
"""
