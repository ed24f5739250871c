# A robot that runs ros2_control. Give its joints, limits and ranges as arguments, or in a copy of
# this file. The sample time is the robot's own.
/**/driver:
  ros__parameters:
    rig: ros2_control
    state_topic: /joint_states
    command_topic: /forward_effort_controller/commands
