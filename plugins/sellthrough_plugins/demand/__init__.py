"""Demand curves and noises."""
