"""The controller node, and its parts that need no ROS."""
