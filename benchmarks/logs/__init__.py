"""Designs from the logs that people already have, and from records that hold no plant."""
