"""All that stands between a regulator and a machine.

In: stamped measurements and references, which may be late, lost or out of bounds. Out: the
commands of the regulators, those of the experiment or the safe ones, and the reason for each fault.
"""
