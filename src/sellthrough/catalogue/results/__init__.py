"""What the results of all four decisions have in common."""
