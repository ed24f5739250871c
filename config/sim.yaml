# The simulated lab disc: dry friction, a 2000-count encoder, and a voltage that lands 3 ms late.
# Copy this file and pass the copy as config:=. docs/parameters.md lists every setting.
/**/driver:
  ros__parameters:
    rig: sim
    disc: lab
    sample_time: 0.01
    max_voltage: 10.0

/**/controller:
  ros__parameters:
    excitation_amplitude: 10.0
    excitation_duration: 1.0

/**/synthesis:
  ros__parameters:
    q: [4.0, 0.1]
    r: [3.5]
