"""`check`: how the sales and the stock list are read."""
