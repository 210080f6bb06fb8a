"""The logs of other tools, each read by its format's own library."""
