# TU Delft DCSC's MOPS board, on USB. See docs/rig.md.
/**/driver:
  ros__parameters:
    rig: fugiboard
    counts_per_turn: 2000
    sample_time: 0.01
    max_voltage: 10.0
    command_timeout: 0.1  # the board's own watchdog gets the same time
