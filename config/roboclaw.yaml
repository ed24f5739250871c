# A RoboClaw in packet serial mode. It measures its own supply voltage. See docs/rig.md.
/**/driver:
  ros__parameters:
    rig: roboclaw
    port: /dev/ttyACM0
    baud_rate: 38400
    address: 128           # 0x80
    channel: 1
    counts_per_turn: 2000  # four times the encoder's lines, times any gear ratio
    sample_time: 0.01
    max_voltage: 10.0      # no more than the motor is rated for
    command_timeout: 0.1   # the board's serial time-out gets the same, rounded up to 0.1 s
