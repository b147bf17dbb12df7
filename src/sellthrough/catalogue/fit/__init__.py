"""`fit`: demand from the sales, and with a stock list, a whole problem."""
