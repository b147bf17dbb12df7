"""Solvers in plain NumPy and SciPy, as a capable user would write them, to time the compiled core against."""
