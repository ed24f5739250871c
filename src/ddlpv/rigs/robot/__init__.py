"""A robot that runs ros2_control, as the loop's hardware. The driver node brings its topics."""
