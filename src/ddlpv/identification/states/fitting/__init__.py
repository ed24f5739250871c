"""The data matrices, their lag and averaging, and the fits to them."""
