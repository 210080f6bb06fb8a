"""The values for several joints, and for several loads."""
