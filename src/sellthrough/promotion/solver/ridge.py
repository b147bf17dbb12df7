"""Maximise along a ridge, where profit has a kink, such as the prices at which a budget only just binds.

L-BFGS-B stops there: its line search needs a point where the slope is small, and across a kink there is none. BFGS
continues if the slope need only have fallen (the weak Wolfe condition), which SciPy does not offer.
"""

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.promotion.solver.climb import Objective

_STEPS, _HALVINGS, _PATIENCE = 150, 25, 10
_MOST_PRICES = 600  # as the inverse Hessian is stored dense


def follow(objective: Objective, point: Floats, low: Floats, high: Floats) -> tuple[float, Floats]:
    """Run BFGS from `point`, and return the value and the point reached. Large problems are returned unchanged."""
    value, gradient = objective(point)
    if len(point) > _MOST_PRICES or not 1e-200 < (steepest := np.abs(gradient).max()) < np.inf:
        return value, point
    inverse, values = np.eye(len(point)) * 1e-3 * point.max() / steepest, [value]
    for _ in range(_STEPS):
        inside = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
        direction = inside * (inverse @ (inside * gradient))
        if (found := _along(objective, point, direction, value, gradient, low, high)) is None:
            break
        step, turn = found[0] - point, (gradient - found[2]) * inside
        point, value, gradient = found
        if (bend := step @ turn) > 1e-12 * np.linalg.norm(step) * np.linalg.norm(turn):
            bent = inverse @ turn / bend
            inverse += (1 + turn @ bent) / bend * np.outer(step, step) - np.outer(bent, step) - np.outer(step, bent)
        values.append(value)
        if len(values) > _PATIENCE and value - values[-_PATIENCE] <= 1e-8 * abs(value):
            break
    return value, point


def _along(
    objective: Objective, point: Floats, direction: Floats, value: float, gradient: Floats, low: Floats, high: Floats
) -> tuple[Floats, float, Floats] | None:
    """Return a weak Wolfe point on the line, or else any higher one, with its value and gradient. None if neither."""
    found, length, too_short, too_long = None, 1.0, 0.0, np.inf
    for _ in range(_HALVINGS):
        trial = np.clip(point + length * direction, low, high)
        if not (promised := gradient @ (trial - point)) > 1e-13 * abs(value):
            break
        reached, slope = objective(trial)
        if reached > value + 1e-4 * promised:
            found, too_short = (trial, reached, slope), length
            if slope @ (trial - point) < 0.9 * promised:
                break
        else:
            too_long = length
        length = 2 * length if too_long == np.inf else (too_short + too_long) / 2
    return found
