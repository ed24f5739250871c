"""Bags and tables in, evenly sampled signals out."""
