"""From a set of plants to gains: the LMIs, their relaxations, and the solver."""
