"""The maths of the regulator. Nothing here touches ROS or files.

Each folder is one stage, and imports only from those before it: models, identification,
synthesis, adaptation, paper, regulation, supervision. docs/architecture.md follows them.
"""
