"""The fast half: a program of plain arrays, its state, and the step that runs it on each sample.

In: measurements and references, and new numbers from the slow half. Out: commands, and a `Batch`
of residuals. It imports only the models and NumPy. Start reading at `step.py`.
"""
