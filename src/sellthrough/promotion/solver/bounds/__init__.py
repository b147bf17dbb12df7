"""Upper bounds on the profit from linear shoppers where it is not a concave quadratic, and proofs of the optimum."""
