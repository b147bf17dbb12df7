"""Shor's semidefinite bound on the largest of several quadratics over a box, subject to quadratic constraints.

A quadratic in u, with every |u_i| ≤ 1, is a symmetric *form* Q: its value is z'Qz for z = (1, u). Each case v has an
objective Q_v and constraints C_vk. If, for some d_v ≥ 0,

    M_v = diag(t − Σ_i d_vi, d_v) − Q_v − Σ_k λ_k·C_vk

is positive definite, then z'(Q_v + Σ_k λ_k·C_vk)z ≤ t throughout the box. A primal-dual interior-point method
(Helmberg, Rendl, Vanderbei and Wolkowicz, 1996) lowers t. Every iterate has passed a Cholesky factorisation, so the
bound holds wherever it stops. A step takes time n³ for n variables, where a general conic solver such as Clarabel
factorises a matrix of side n²/2.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Flags, Floats

_MOST_STEPS = 40
_CLOSE_ENOUGH = 0.02  # the share of the bound's excess over `floor` that more steps could still remove


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A bound, and the relaxed solution that comes near it, which is a distribution over cases and points.

    Attributes
    ----------
    bound : float
        The value of t.
    weights : ndarray
        The probability of each case.
    point : ndarray
        The mean of u.
    excess : ndarray
        How much of the bound is owed to the variance of each u_i within a case.
    """

    bound: float
    weights: Floats
    point: Floats
    excess: Floats


def relax(objectives: Floats, constraints: Floats, one_sided: Flags, floor: float) -> Relaxation:
    """Lower the bound until it is at most `floor`, or is nearly as low as it can be.

    `objectives` are [case, form] and `constraints` are [case, constraint, form]. A constraint's value must be 0, or at
    least 0 if it is `one_sided`.
    """
    scale = float(np.abs(objectives).max()) or 1.0
    sizes = np.abs(constraints).max(axis=(0, 2, 3), keepdims=True)
    search = _InteriorPoint(objectives / scale, constraints / np.where(sizes, sizes, 1), one_sided)
    with suppress(np.linalg.LinAlgError):  # rounding has ended the progress
        for _ in range(_MOST_STEPS):
            above = search.dual[0] - floor / scale
            if above <= 0 or (search.infeasibility < 1e-3 and search.gap < _CLOSE_ENOUGH * above):
                break
            search.step()
    weights, sums = search.moments[:, 0, 0], search.moments[:, 0, 1:]
    multipliers = search.dual[1 + len(one_sided) :].reshape(sums.shape)
    excess = (multipliers * (weights[:, None] - sums**2 / weights[:, None])).sum(axis=0)
    point = np.clip(sums.sum(axis=0) / weights.sum(), -1, 1)
    return Relaxation(scale * float(search.dual[0]), weights / weights.sum(), point, scale * excess)


class _Move(NamedTuple):
    """A change in each iterate, and the shares of it that the primal and the dual iterates can take."""

    dual: Floats
    slack: Floats
    moments: Floats
    primal: Floats
    length: float
    dual_length: float


class _InteriorPoint:
    """The iterates: `dual` is (t, λ, d), `slack` the matrices M_v, and `moments` each case's share of E[zz']."""

    def __init__(self, objectives: Floats, constraints: Floats, one_sided: Flags) -> None:
        cases, count, side = constraints.shape[:3]
        self._objectives, self._constraints, self._eye = objectives, constraints, np.eye(side)
        self._signed = np.concatenate([[False], one_sided, np.ones(cases * (side - 1), bool)])
        # Maps `dual` to each case's diagonal, followed by λ.
        unit = np.eye(len(self._signed))
        own = unit[1 + count :].reshape(cases, side - 1, -1)
        shared = np.broadcast_to(unit[1 : 1 + count], (cases, count, len(unit)))
        self._to_case = np.concatenate([unit[0] - own.sum(axis=1, keepdims=True), own, shared], axis=1)
        dominant = 1 + (np.abs(objectives) + np.abs(constraints).sum(axis=1)).sum(axis=2).max(axis=0)
        self.dual = np.concatenate([[dominant.sum()], one_sided, np.tile(dominant[1:], cases)])
        self.slack = self._matrices(self.dual) - objectives
        self.moments = np.tile(np.diag(np.append(1, np.full(side - 1, 0.5))), (cases, 1, 1)) / cases
        self._primal = np.full(self._signed.sum(), 0.5 / cases)  # the slack of each inequality on the moments
        self.infeasibility = 1.0

    @property
    def gap(self) -> float:
        """How far t is above the relaxation's value, once `infeasibility` is 0."""
        return float(np.vdot(self.slack, self.moments) + self._primal @ self.dual[self._signed])

    def step(self) -> None:
        """Take one step of Mehrotra's predictor and corrector."""
        signed, moments, primal = self._signed, self.moments, self._primal
        positive, roots = self.dual[signed], np.linalg.inv(np.linalg.cholesky([moments, self.slack]))
        inverse = roots[1].swapaxes(1, 2) @ roots[1]
        system = self._newton_system(inverse)
        system[signed, signed] += primal / positive

        def newton(aim: Floats, primal_aim: Floats) -> _Move:
            """Return the move that would take `moments` and `_primal` to these aims if `dual` stood still."""
            residual = self._adjoint(aim)
            residual[0] -= 1
            residual[signed] += primal_aim
            dual = np.asarray(np.linalg.solve(system, residual))
            slack, growth = self._matrices(dual), dual[signed] / positive
            change = aim - moments - inverse @ slack @ moments
            change, primal_change = (change + change.swapaxes(1, 2)) / 2, primal_aim - primal * (1 + growth)
            lengths = _step_length(roots[0], change, primal_change / primal), _step_length(roots[1], slack, growth)
            return _Move(dual, slack, change, primal_change, *lengths)

        move = newton(0 * moments, 0 * primal)
        target = (1 - min(move.length, move.dual_length)) ** 2 * self.gap / (moments[:, 0].size + len(primal))
        move = newton(
            target * inverse - inverse @ move.slack @ move.moments,
            (target - move.primal * move.dual[signed]) / positive,
        )
        dual = self.dual + move.dual_length * move.dual
        slack = self._matrices(dual) - self._objectives
        np.linalg.cholesky(slack)  # the proof that the new t is a bound
        self.dual, self.slack = dual, slack
        self.moments, self._primal = moments + move.length * move.moments, primal + move.length * move.primal
        self.infeasibility *= 1 - move.length

    def _matrices(self, dual: Floats) -> Floats:
        """Return the part of each M_v that is linear in `dual`."""
        by_case, side = self._to_case @ dual, len(self._eye)
        combined = np.einsum("vk,vkij->vij", by_case[:, side:], self._constraints)
        return np.asarray(by_case[:, None, :side] * self._eye - combined)

    def _adjoint(self, matrices: Floats) -> Floats:
        """Apply the transpose of `_matrices`."""
        by_case = np.hstack([np.einsum("vii->vi", matrices), -np.einsum("vij,vkij->vk", matrices, self._constraints)])
        return np.tensordot(by_case, self._to_case)

    def _newton_system(self, inverse: Floats) -> Floats:
        """Return the matrix of the Newton equations in `dual`, without the terms for its signs."""
        turned = inverse[:, None] @ self._constraints @ self.moments[:, None]
        mixed = -np.einsum("vkii->vki", turned)
        corner = np.einsum("vkij,vlij->vkl", turned, self._constraints)
        blocks = np.block([[inverse * self.moments, mixed.swapaxes(1, 2)], [mixed, corner]])
        return np.tensordot(self._to_case, blocks @ self._to_case, ([0, 1], [0, 1]))


def _step_length(roots: Floats, change: Floats, growth: Floats) -> float:
    """Return a step of at most 1 that keeps matrices positive definite, and numbers positive.

    `roots` are the inverses of the matrices' Cholesky factors, and `growth` is the numbers' relative change.
    """
    fastest = -min(np.linalg.eigvalsh(roots @ change @ roots.swapaxes(1, 2)).min(), growth.min())
    return 0.9 / max(float(fastest), 0.9)
