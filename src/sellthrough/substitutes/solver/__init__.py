"""The recursions over periods, backward for values and forward for paths, and the bounds on the order."""
