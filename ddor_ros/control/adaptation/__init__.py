"""From the residual to the signal that causes it, while the loop runs.

In: a `Batch` of residuals. Out: a `Retune`, which is a gain for that signal with its bumpless
transfer, or a table. This is the default method's slow half.
"""
