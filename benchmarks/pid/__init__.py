"""PID gains from a log: beside the tuning rules, as a judge of given gains, and on robots."""
