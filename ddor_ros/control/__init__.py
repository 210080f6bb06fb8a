"""The maths of the regulator. Nothing here touches ROS or files.

Each folder is one stage, and imports only from those before it: models, runtime,
identification, synthesis, adaptation, paper, pipeline, regulation, supervision.
"""
