"""A design for another program to run: as C, as a ros2_control controller, or as a PID's gains.

The C in `c/` and the C++ in `cpp/` are fixed. Only a header of numbers is made for each design.
"""
