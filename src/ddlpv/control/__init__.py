"""The control law, scheduling maps and the controller file. Needs only numpy and YAML."""
