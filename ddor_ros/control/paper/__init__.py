"""The method of Liu, Wang and Yi and nothing else, to be read beside their paper.

In: a `Record`, and later a `Batch`. Out: a `Design`, and a `Retune` at each jump. docs/method.md
lists the departures from the printed text.
"""
