"""Tables in files and in memory, and the signals in their columns."""
