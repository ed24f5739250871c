"""A PID for each input, computed as the library that will run it computes it."""
