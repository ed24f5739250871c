"""The law for measured outputs: its state, its feedforward and its governor."""
