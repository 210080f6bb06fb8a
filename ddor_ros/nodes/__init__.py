"""The ROS 2 nodes: messages in, a call into the core, messages out."""
