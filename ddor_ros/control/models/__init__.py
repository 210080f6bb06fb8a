"""The values that the stages pass on, and the arithmetic that belongs to each.

In: numbers. Out: a record, a plant model with its uncertainty, a gain, a design, and the batch
of samples that the loop hands to its identifier. Nothing here fits, searches or adapts.
"""
