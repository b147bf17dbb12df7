"""A History to fitted demand. Each estimator has a file or a folder."""
