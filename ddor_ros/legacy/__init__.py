"""What only the old names in `deprecated.py` need. Nothing else in the package imports it."""
