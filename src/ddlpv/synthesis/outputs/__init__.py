"""Gains for a plant of which only outputs are measured. docs/method.md derives them."""
