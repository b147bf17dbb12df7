"""The default estimator: drifting levels, and coefficients drawn toward those of the other items."""
