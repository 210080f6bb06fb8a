"""Experiments and designs, to and from disk.

In: a path and the names of two signals, or a design file. Out: an `Experiment` on an even grid, or
a `Design`. `tables` and `bags` read the formats, and hand over the values of `signals`.
"""
