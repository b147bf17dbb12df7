"""A lineup as its solvers take it: arrays, stock states, and a policy as a rule."""
