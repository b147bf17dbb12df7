"""The fitting kernels by dense linear algebra."""

import numpy as np


def covariance(weight, week, drift):
    """Of one run's observations about its first level."""
    age = week - week[0]
    return drift * np.minimum.outer(age, age) + np.diag(1 / weight)


def projection(weight, week, drift):
    """The observations' precision once the unknown first level is integrated out, and that level's own."""
    inverse = np.linalg.inv(covariance(weight, week, drift))
    pull = inverse.sum(axis=0)
    return inverse - np.outer(pull, pull) / pull.sum(), pull.sum()


def smooth(values, weight, week, drift):
    precision, _ = projection(weight, week, drift)
    return values - values @ precision / weight, 1 / weight - np.diag(precision) / weight**2


def innovation_sums(values, weight, week, drift):
    precision, level_precision = projection(weight, week, drift)
    log_determinant = np.linalg.slogdet(covariance(weight, week, drift))[1] + np.log(level_precision)
    return np.tril(values @ precision @ values.T), log_determinant + np.log(weight[1:]).sum()
