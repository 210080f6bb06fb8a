"""Summaries and pages.

In: a `Design` with its fit, or the `Trace` of a run. Out: figures of merit, as data and in words,
and one HTML page that needs no other file.
"""
