"""From records to a design: `designer.py` runs screening, identification and synthesis in order.

In: records of one joint or several, under one load or several. Out: a `Design` for each joint.
"""
