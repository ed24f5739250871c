"""Everything between a command and the motor: the guard, the boards and the simulated disc."""
