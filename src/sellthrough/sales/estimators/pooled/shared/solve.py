"""The posterior of the shared terms: those of all the items, and each department's departure from them.

The components' variances maximise the marginal likelihood, by MacKay's updates. A run of weeks that stands far above
the rest is taken for a yearly peak, even if it was seen only once.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.sales.estimators.patterns import WEEKS_A_YEAR, Patterns
from sellthrough.sales.estimators.pooled.group import ELASTICITY, TREND
from sellthrough.sales.estimators.pooled.panel import YEAR, Layout
from sellthrough.sales.estimators.pooled.shared.components import (
    Component,
    Kind,
    components,
    peaks,
    weeks_of_year,
    yearly,
)
from sellthrough.sales.estimators.pooled.shared.information import AHEAD, SharedTerms

_FEW_ITEMS = 4  # with fewer, what they share cannot be told from each one's own noise
_UPDATES = 4  # in each call
_PRIOR_WEIGHT = 0.2  # of a component's usual variance, in degrees of freedom
_REQUIRED_GAIN = 1.0  # in log likelihood, for the year to be used
_PEAK_ERRORS = 4.0  # a peak stands this many standard errors high
_MOST_PEAKS = 12
_RECENT = 8  # the weeks on which an item's level mostly rests


class Use(NamedTuple):
    """A component with its variance, in some nodes. Node 0 is all the items, and the departments follow."""

    component: Component
    nodes: tuple[int, ...]
    variance: float
    is_peak: bool = False


@dataclass(frozen=True, eq=False)
class SharedPrior:
    terms: SharedTerms
    items: tuple[int, ...]  # how many each node has
    uses: tuple[Use, ...]

    @classmethod
    def of(cls, terms: SharedTerms, department_items: Ints) -> Self:
        items = (int(department_items.sum()), *(department_items.tolist() if len(department_items) > 1 else ()))
        uses = []
        for component in components(terms):
            least = 1 if component.kind is Kind.YEAR else _FEW_ITEMS
            for level, share in (([0], 1), (range(1, len(items)), 0.5)):
                if nodes := tuple(node for node in level if items[node] >= least):
                    uses.append(Use(component, nodes, share * component.usual))
        return cls(terms, items, tuple(uses))

    def covariances(self, mean_variances: Floats) -> Floats:
        """Return each node's. `mean_variances` are those of the mean coefficients: at the root, and in a department."""
        found = np.zeros((len(self.items), self.terms.size, self.terms.size))
        found[0, self.terms.means, self.terms.means] = np.diag(mean_variances[0])
        found[1:, self.terms.means, self.terms.means] = np.diag(mean_variances[1])
        for component, nodes, variance, _ in self.uses:
            found[list(nodes), component.terms, component.terms] += variance * component.shape
        return found


class Posterior:
    """Each node's terms have the mean covariance·`score`. `precision` is minus the slope of that score."""

    def __init__(self, prior: SharedPrior, information: Floats, mean_variances: Floats) -> None:
        self.prior, self.covariances = prior, prior.covariances(mean_variances)
        self._factors: list[tuple[Floats, float]] = []
        # A department's own terms are integrated out, and what is left speaks of the root's.
        self._passed = self._integrated(information, self.covariances[1:]) if len(information) > 1 else information[:0]
        total = (self._passed if len(self._passed) else information).sum(axis=0)
        root = self._integrated(total[None], self.covariances[:1])
        mean = self.covariances[0] @ root[0, :, -1]
        self._root_covariance = self.covariances[0] - self.covariances[0] @ root[0, :, :-1] @ self.covariances[0]
        passed, scores = self._passed[:, :, :-1], self._passed[:, :, -1]
        self.score = np.vstack([root[:, :, -1], scores - passed @ mean])
        self.precision = np.vstack([root[:, :, :-1], passed - passed @ self._root_covariance @ passed])

    def _integrated(self, information: Floats, covariances: Floats) -> Floats:
        factor = np.eye(information.shape[1]) + information[:, :, :-1] @ covariances
        found = np.linalg.solve(factor, information)
        self._factors.append((factor, np.einsum("ni,nij,nj->", information[:, :, -1], covariances, found[:, :, -1])))
        return np.asarray(found)

    @cached_property
    def log_likelihood(self) -> float:
        return float(sum(explained - np.linalg.slogdet(factor)[1].sum() for factor, explained in self._factors) / 2)

    def updated(self) -> SharedPrior:
        uses = []
        for use in self.prior.uses:
            nodes, terms, shape = list(use.nodes), use.component.terms, use.component.shape
            score = self.score[nodes, terms]
            scatter = use.variance**2 * ((score @ shape) * score).sum()
            freedom = use.variance * (self.precision[nodes, terms, terms] * shape).sum()
            variance = (scatter + _PRIOR_WEIGHT * use.component.usual) / (max(freedom, 0) + _PRIOR_WEIGHT)
            uses.append(use._replace(variance=float(min(variance, 4))))
        return replace(self.prior, uses=(*uses, *self._new_peak()))

    def _new_peak(self) -> list[Use]:
        prior, terms = self.prior, self.prior.terms
        nodes = [node for node, items in enumerate(prior.items) if items >= _FEW_ITEMS]
        if terms.past < WEEKS_A_YEAR or not nodes or sum(use.is_peak for use in prior.uses) >= _MOST_PEAKS:
            return []
        runs = peaks() @ weeks_of_year(terms)
        precision = np.maximum(((runs @ self.precision[nodes, terms.weeks, terms.weeks]) * runs).sum(axis=2), 1e-9)
        errors = self.score[nodes, terms.weeks] @ runs.T / np.sqrt(precision)
        at = np.unravel_index(errors.argmax(), errors.shape)
        if errors[at] < _PEAK_ERRORS:
            return []
        run, variance = peaks()[at[1]], float(errors[at] ** 2 / precision[at])
        covariance = np.outer(run, run) + 0.1 * np.diag(run)  # its weeks need not be equally high
        centring = np.eye(WEEKS_A_YEAR) - 1 / WEEKS_A_YEAR
        return [Use(yearly(terms, centring @ covariance @ centring, variance), (nodes[at[0]],), variance, is_peak=True)]

    def _by_department(self, by_node: Floats) -> Floats:
        return np.asarray(by_node[0] + by_node[1:] if len(by_node) > 1 else by_node)

    @property
    def means(self) -> Floats:
        """Each department's mean coefficients."""
        return self._by_department((self.covariances[:, self.prior.terms.means] @ self.score[:, :, None])[:, :, 0])

    @cached_property
    def covariance(self) -> Floats:
        """That of each department's terms, and last that of their mean over the items."""
        if not len(self._passed):
            return np.array([self._root_covariance] * 2)
        own, share = self.covariances[1:], np.array(self.prior.items[1:]) / self.prior.items[0]
        borrowed = np.eye(own.shape[1]) - own @ self._passed[:, :, :-1]
        own = borrowed @ own
        own, borrowed = (
            np.vstack([each, np.tensordot(weight, each, 1)[None]])
            for each, weight in ((own, share**2), (borrowed, share))
        )
        return np.asarray(own + borrowed @ self._root_covariance @ borrowed.transpose(0, 2, 1))

    def patterns(self, layout: Layout) -> Patterns:
        terms, nodes = self.prior.terms, len(self.score)
        lengths = {Kind.YEAR: WEEKS_A_YEAR, Kind.LIFE: max(terms.ages.stop - terms.ages.start, 1)}
        parts = {kind: np.zeros((nodes, lengths.get(kind, terms.past + AHEAD))) for kind in Kind}
        for component, among, variance, _ in self.prior.uses:
            shape = component.shape if component.by_week_of_year is None else component.by_week_of_year
            parts[component.kind][list(among)] += variance * self.score[list(among), component.terms] @ shape.T
        year, life, walk, luck = (
            self._by_department(parts[kind]) for kind in (Kind.YEAR, Kind.LIFE, Kind.WALK, Kind.SHOCK)
        )
        shocks = [use for use in self.prior.uses if use.component.kind is Kind.SHOCK]
        shock = sum(use.variance for use in shocks)
        path = (walk + luck - walk[:, -1:])[:, : terms.past + 1]
        path[:, :-1] -= shock / 2  # so that a coming week's luck has a mean of 1
        contrasts = self._forecast_contrasts(layout.typical_age)
        variance = np.maximum(((contrasts @ self.covariance) * contrasts).sum(axis=2) - shock, 0)
        return Patterns(
            yearly=year,
            life=life - life[:, -1:],
            path=path,
            first_week=terms.first_week,
            oldest=layout.oldest,
            shock=shock,
            variance=variance,
            covariance=self.covariance[:, ELASTICITY] @ contrasts.T,
            response_variance=self.covariance[:, ELASTICITY, ELASTICITY, None],
        )

    def _forecast_contrasts(self, age: int) -> Floats:
        """Return, as [weeks ahead, term], what a typical item's forecast adds to its mean over the last weeks."""
        terms = self.prior.terms
        ahead = np.arange(1 - min(_RECENT, terms.past), AHEAD + 1)
        design, each = np.zeros((len(ahead), terms.size)), np.arange(len(ahead))
        design[:, TREND], design[each, terms.weeks.start + terms.past - 1 + ahead] = ahead / YEAR, 1
        if terms.ages.stop > terms.ages.start:
            design[each, np.clip(terms.ages.start + age + ahead, terms.ages.start, terms.ages.stop - 1)] = 1
        return np.asarray(design[ahead >= 0] - design[ahead <= 0].mean(axis=0))


def solve(prior: SharedPrior, information: Floats, mean_variances: Floats) -> Posterior:
    """Return the posterior, under a prior with better variances."""
    for _ in range(_UPDATES):
        prior = Posterior(prior, information, mean_variances).updated()
    return Posterior(prior, information, mean_variances)


def year_if_likelier(found: Posterior, information: Floats, mean_variances: Floats) -> Posterior:
    """Return the posterior, or that with no yearly pattern if the sales are about as likely so."""
    uses = tuple(use for use in found.prior.uses if use.component.kind is not Kind.YEAR)
    if len(uses) == len(found.prior.uses):
        return found
    rival = solve(replace(found.prior, uses=uses), information, mean_variances)
    return found if found.log_likelihood > rival.log_likelihood + _REQUIRED_GAIN else rival
