"""The maths of the regulator. Nothing here touches ROS or files."""
