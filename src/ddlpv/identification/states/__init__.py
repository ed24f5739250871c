"""Plants whose whole state is measured."""
