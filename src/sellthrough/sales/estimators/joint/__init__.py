"""Estimators of the demand for several items together, in which each sale depends on all their prices."""
