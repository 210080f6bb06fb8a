"""A design for another program to run: as C, or as the gains of a PID.

The C in `c/` is fixed and written by hand. Only a header of numbers is made for each design.
"""
