"""A controller as C, for a microcontroller. docs/export.md is its manual."""
