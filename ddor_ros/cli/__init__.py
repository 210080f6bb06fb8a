"""The ddor command."""
