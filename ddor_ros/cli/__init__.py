"""The ddor command, one file for each subcommand.

In: the arguments. Out: files, a few lines of text and an exit status.
"""
