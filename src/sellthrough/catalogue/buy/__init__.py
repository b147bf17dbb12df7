"""The decision of `buy`: how many of each new line to buy for a season."""
