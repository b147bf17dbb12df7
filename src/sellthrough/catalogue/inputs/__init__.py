"""Read the stock list, the settings and the other files that a decision takes."""
