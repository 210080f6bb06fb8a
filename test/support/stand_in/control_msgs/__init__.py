"""Takes the place of control_msgs, which has no wheel, where that is not installed."""
