"""Continuous review: the price may change, and the seller may exit, at any moment. Demand is Poisson.

In the time left τ,   dV(x)/dτ = max over p of rate(p)·(p − V(x) + V(x − 1)) − holding_cost·x.
"""
