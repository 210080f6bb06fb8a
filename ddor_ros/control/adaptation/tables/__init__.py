"""The slow half of the tables: from the residual to a ripple over an angle, or to a cycle."""
