"""What is read from solved substitutes."""
