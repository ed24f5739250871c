"""The plants that fit a recording of inputs and outputs. docs/outputs.md derives them."""
