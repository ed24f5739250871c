"""PID gains for the plants that fit a recording: their tuning, and a verdict on given ones."""
