"""The public fronts on the pipeline, the runtime and the identifiers.

In: a `Record` and a `Specification`, then one error for each sample. Out: a `Design`, then one
command for each sample. `Loop` is the fast half, and `Regulator` runs both halves in one process.
"""
