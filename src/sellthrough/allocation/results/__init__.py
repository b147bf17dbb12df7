"""What is read from a solved allocation."""
