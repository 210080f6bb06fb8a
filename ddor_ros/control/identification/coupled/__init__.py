"""From records of several joints to one model with error bounds."""
