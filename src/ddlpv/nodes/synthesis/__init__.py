"""The synthesis node, and its parts that need no ROS."""
