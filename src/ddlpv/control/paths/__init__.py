"""Following a path: a smooth curve through its points, and the input that is planned for it."""
