"""A whole arm as rigid bodies. None of this needs SciPy, since the watchdog holds an arm too."""
