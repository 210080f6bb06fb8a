"""The tables that run the nodes."""
