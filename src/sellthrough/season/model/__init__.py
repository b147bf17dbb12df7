"""A season as its solvers take it: the states of the price rules, each span's demand, and a policy as a table."""
