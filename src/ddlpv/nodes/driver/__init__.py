"""The driver node, and its parts that need no ROS."""
