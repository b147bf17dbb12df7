"""The default estimator: random-walk levels, and each item's coefficients shrunk toward the mean of all items."""
