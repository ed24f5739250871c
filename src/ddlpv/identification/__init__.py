"""From samples to the set of plants that fit them. No solver is needed for that."""
