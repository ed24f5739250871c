"""What every node shares: topics, parameters, its process, and discovery."""
