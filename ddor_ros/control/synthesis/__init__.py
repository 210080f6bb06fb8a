"""From a model to a gain, and from a design to a program.

In: a `Fit` and the margins asked for. Out: the filters and the feedbacks on offer, chosen once for
the band, and from them a `Gain` for each set of tones and each spectrum. `program.py` compiles a
`Design` for the runtime.
"""
