# The paper's disc, simulated: no dry friction, no delay, and the exact state.
/**/driver:
  ros__parameters:
    rig: sim
    disc: paper
