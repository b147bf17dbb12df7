"""What is read from a solved lineup: prices, their table, and bounds on them."""
