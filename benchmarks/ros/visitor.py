"""Joins a namespace, reads one message and leaves, as `ros2 topic echo --once` does."""

import sys
import time

import rclpy
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState

rclpy.init(args=[])
node, heard = rclpy.create_node("_visitor", namespace=sys.argv[1]), []
node.create_subscription(JointState, "regulator/state", heard.append, qos_profile_sensor_data)
end = time.monotonic() + 1
while not heard and time.monotonic() < end:
    rclpy.spin_once(node, timeout_sec=0.1)
node.destroy_node()
rclpy.shutdown()
