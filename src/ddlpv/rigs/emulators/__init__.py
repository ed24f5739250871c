"""The boards' other side, on a pty, with the simulated disc behind them."""
