"""Finding, naming and mending the flaws of a log, before any model is fitted to it."""
