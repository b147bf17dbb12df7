"""Substitutes as their solvers take them: each period's offers, their demand, and the cost of running short."""
