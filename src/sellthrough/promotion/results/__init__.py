"""What is read from a price plan: words, and warnings."""
