"""Gains for a plant of which only outputs are measured. docs/outputs.md derives them."""
