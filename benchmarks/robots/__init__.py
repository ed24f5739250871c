"""Random MuJoCo robots behind the driver's guard and the controller node's modes, without ROS."""
