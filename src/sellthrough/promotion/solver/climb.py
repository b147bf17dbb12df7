"""Maximise within bounds: locally for any function, and with a proven bound for a concave quadratic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sellthrough.base.arrays import Flags, Floats

Objective = Callable[[Floats], tuple[float, Floats]]  # the value and its gradient
_MOST_TRIALS = 500


def climb(objective: Objective, start: Floats, low: Floats, high: Floats, tolerance: float) -> tuple[float, Floats]:
    """Maximise locally with L-BFGS-B, and return the value and the point.

    It stops when a step gains less than `tolerance`, as a share of the value.
    """
    from scipy.optimize import fmin_l_bfgs_b

    start = np.clip(start, low, high)
    level, gradient = objective(start)
    best = level, start
    unit = np.minimum(high - low, np.maximum(start, start.mean()) + 1e-6 * high)
    worth = float(np.abs(gradient * unit).max(initial=0))
    if not 1e-200 < worth < np.inf:
        return best

    def loss(step: Floats) -> tuple[float, Floats]:
        nonlocal best
        if not step.any():
            return 0.0, -gradient * unit / worth
        point = np.clip(start + unit * step, low, high)
        value, slope = objective(point)
        if value > best[0]:
            best = value, point
        return (level - value) / worth, -slope * unit / worth

    box = np.column_stack([low - start, high - start]) / unit[:, None]
    factor = min(tolerance * max(abs(level) / worth, 1), 1e-3) / np.finfo(float).eps
    fmin_l_bfgs_b(loss, np.zeros_like(start), bounds=box, factr=factor, pgtol=1e-8, maxfun=_MOST_TRIALS, maxls=12)
    near = 1e-12 * high
    return best[0], np.where(best[1] < low + near, low, np.where(best[1] > high - near, high, best[1]))


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A quadratic function, given by its value and gradient at `centre` and its Hessian, `curvature`."""

    centre: Floats
    value: float
    gradient: Floats
    curvature: Floats

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        step = point - self.centre
        bend = self.curvature @ step
        return self.value + float(step @ (self.gradient + bend / 2)), self.gradient + bend

    def restricted(self, kept: Flags) -> Quadratic:
        """Return it as a function of the `kept` variables, with the others at the centre."""
        if kept.all():
            return self
        return Quadratic(self.centre[kept], self.value, self.gradient[kept], self.curvature[np.ix_(kept, kept)])

    def convexity(self) -> float:
        """The largest eigenvalue of the curvature, or 0 where the quadratic is concave."""
        from scipy.linalg import eigvalsh
        from scipy.linalg.lapack import dpotrf

        if dpotrf(-self.curvature.T, overwrite_a=1)[1] == 0:
            return 0.0
        last = len(self.centre) - 1
        return max(0.0, float(eigvalsh(self.curvature, subset_by_index=[last, last])[0]))

    def concave_overestimate(self, low: Floats, high: Floats) -> Quadratic:
        """A concave quadratic that is nowhere below this one in the box: it adds convexity·(p − low)(high − p)/2."""
        if not (convexity := self.convexity()):
            return self
        curvature = self.curvature.copy()
        curvature[np.diag_indices_from(curvature)] -= convexity
        above, below = self.centre - low, high - self.centre
        value = self.value + convexity * float(above @ below) / 2
        return Quadratic(self.centre, value, self.gradient + convexity * (below - above) / 2, curvature)

    def peak(self, low: Floats, high: Floats) -> tuple[Floats, float]:
        """Return the maximiser of a concave quadratic in the box, and an upper bound from the tangent plane there."""
        from scipy.linalg.lapack import dposv

        point = climb(self, self.centre, low, high, 1e-14)[1]
        found = [(self._tangent_bound(point, low, high), point)]
        # L-BFGS-B has nearly identified the prices that are at a bound. Newton steps then solve for the others.
        for _ in range(20):
            value, gradient = self(point)
            inside = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
            if not inside.any() or found[-1][0] - value <= 1e-12 * abs(value):
                break
            _, step, singular = dposv(-self.curvature[np.ix_(inside, inside)].T, gradient[inside], overwrite_a=1)
            if singular:
                break
            point = point.copy()
            point[inside] = np.clip(point[inside] + step, low[inside], high[inside])
            found.append((self._tangent_bound(point, low, high), point))
        bound, point = min(found, key=lambda pair: pair[0])
        return point, bound

    def _tangent_bound(self, point: Floats, low: Floats, high: Floats) -> float:
        value, gradient = self(point)
        return value + float(gradient @ (np.where(gradient > 0, high, low) - point))
