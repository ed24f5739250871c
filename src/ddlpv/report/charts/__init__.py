"""Plots that zoom and show their values, drawn in the browser by uPlot."""
