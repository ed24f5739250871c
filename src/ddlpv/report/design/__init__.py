"""What a controller will do, before it runs: its fit, its responses and its margins."""
