"""Runs of the disc: their errors, their plots, and the page that shows them."""
