"""Experiments, designs, parameters and bags, to and from disk."""
