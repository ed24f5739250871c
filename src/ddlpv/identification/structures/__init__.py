"""The structures that a plant can have: which regressors explain it, and how z is built."""
