"""The recursions over a season's reviews, backward for values and forward for paths, and the choice of the order."""
