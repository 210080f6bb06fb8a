"""The tables of time and memory."""
