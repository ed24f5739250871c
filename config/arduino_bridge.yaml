# An Arduino with ROSArduinoBridge, and an H-bridge. See docs/rig.md.
# Set AUTO_STOP_INTERVAL to 100 in the firmware: as shipped, a motor can run on for 2 s.
/**/driver:
  ros__parameters:
    rig: arduino_bridge
    port: /dev/ttyACM0     # /dev/ttyUSB0 on most clones
    baud_rate: 57600
    channel: 1             # 1 is the firmware's left motor and encoder
    counts_per_turn: 2000  # four times the encoder's lines, times any gear ratio
    supply_voltage: 12.0
    sample_time: 0.02      # an Uno's USB chip is too slow for 0.01, which most clones keep
    max_voltage: 10.0      # no more than the motor is rated for
    command_timeout: 0.1
