"""The ddor command, one file for each subcommand, and a few more for `ddor design`.

In: the arguments. Out: files, a few lines of text and an exit status.
"""
