"""ROS 2 bags: their storage, their messages, and the signals on their topics."""
