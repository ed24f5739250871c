"""The unbalanced disc: its physics, its homing, and the paper's experiments."""
