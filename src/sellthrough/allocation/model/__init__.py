"""An allocation as its solvers take it: arrays, each store's demand, and a policy as a rule."""
