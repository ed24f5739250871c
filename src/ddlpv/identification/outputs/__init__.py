"""The plants that fit a recording of inputs and outputs. docs/method.md derives them."""
