"""Measurements beside their baselines. `make bench` runs them all."""
