"""What the nodes share, and what starts them.

In: the core's values, or a `Scenario`. Out: standard messages with their quality of service, or the
processes to start.
"""
