"""The default estimator: random-walk levels, and each item's coefficients shrunk toward the mean of all items.

Sizes are first added up, by a Poisson model with gamma priors. Each round then replaces the likelihood by a parabola,
takes the drifting levels out with a Kalman smoother, and leaves a small matrix for each item. Between rounds, the
groups' distributions are learnt from those (empirical Bayes). The years, the life cycles, the weeks that all items
share and the mean responses are solved for together, as Gaussian processes, since any one can pass for another.

Time and memory are linear in the rows. The result is the same to the last bit for any order of rows, number of threads
or division of the items between workers.
"""
