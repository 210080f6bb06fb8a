"""From a model of several joints to a stage behind which each has a loop of its own."""
