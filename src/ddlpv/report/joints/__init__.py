"""A recorded run of a robot, with any number of joints."""
