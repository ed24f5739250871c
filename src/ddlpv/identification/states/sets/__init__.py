"""The sets of plants that are tried, and what can speak against the loop of one."""
