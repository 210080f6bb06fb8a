"""From records to a design: screening, identification and synthesis, in their order.

In: records of one joint or several, under one load or several. Out: a `Design` for each joint.
"""
