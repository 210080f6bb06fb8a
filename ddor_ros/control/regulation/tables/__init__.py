"""The fast half of the tables: plays a ripple and a cycle, beside the feedback."""
