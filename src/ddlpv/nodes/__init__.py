"""The nodes. Each is wiring round a plain class."""
