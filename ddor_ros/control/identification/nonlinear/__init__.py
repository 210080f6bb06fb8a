"""Takes ripple and dry friction out of a record, and leaves a linear plant to be fitted."""
