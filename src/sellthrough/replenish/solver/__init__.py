"""The recursions over periods, backward for values and forward for paths, and the range of stock that they need."""
