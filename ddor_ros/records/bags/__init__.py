"""rosbag2 bags, without ROS.

In: a bag's folders or files. Out: its `Series`, or the `Trace` of each joint of a recorded run.
`writer` goes the other way, from messages to a bag.
"""
