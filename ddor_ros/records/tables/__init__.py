"""Text tables, workbooks, and MAT, HDF5, NumPy and JSON files.

In: a path and the names or numbers of the wanted columns. Out: a `Series` for each, with its times.
"""
