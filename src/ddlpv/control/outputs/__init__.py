"""The law for measured outputs: its state and its feedforward."""
