"""From a record to a model.

In: a `Record` and the band. Out: a `Fit`, or for several joints a `CoupledFit`, with the order,
delay, errors and validation score, or a refusal that names what is wrong with the record.
"""
