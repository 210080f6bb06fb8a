"""The experiment that finds its own size, band and length from a joint's limits."""
