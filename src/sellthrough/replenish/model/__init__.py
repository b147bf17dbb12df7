"""Replenishment as its solvers take it: prices, their demand, and the orders on their way."""
