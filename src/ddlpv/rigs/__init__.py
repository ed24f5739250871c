"""Everything between a command and a motor: the guard, the boards, a robot, the simulated disc."""
