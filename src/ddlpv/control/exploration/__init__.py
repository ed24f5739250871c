"""Exciting a robot of unknown strength, inside its ranges."""
