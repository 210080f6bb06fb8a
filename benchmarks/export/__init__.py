"""The exported C and PID."""
