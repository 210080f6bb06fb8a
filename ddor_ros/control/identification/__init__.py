"""From a record to a model.

In: a `Record` and the band. Out: a `Fit`, which holds the plant with its order, delay, error
bounds and validation score, or a refusal that names what is wrong with the record.
"""
