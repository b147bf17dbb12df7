"""The linear algebra of what items share, against dense matrices."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from sellthrough.base.parallel.workers import Workers
from sellthrough.sales.estimators.pooled import tree
from sellthrough.sales.estimators.pooled.estimate import _Fitting
from sellthrough.sales.estimators.pooled.shared.information import bends, information
from sellthrough.sales.estimators.pooled.shared.solve import Posterior
from sellthrough.sales.estimators.response import isoelastic
from sellthrough.sales.history.read import read_sales
from sellthrough.sales.rows import RowFormat
from tests.sales.shops import shop


def test_the_tree_gives_the_joint_posterior():
    random, parents = np.random.default_rng(0), [np.array([0, 0]), np.array([0, 0, 1, 1, 1])]
    roots, spreads, prior = random.normal(size=(5, 2, 3)), random.uniform(0.1, 1, (2, 2)), np.diag([4.0, 2.0])
    told, score = roots @ roots.transpose(0, 2, 1), random.normal(size=(5, 2))
    passed, terms = tree.upward(np.dstack([told, score]), parents, spreads)
    covariance = np.linalg.inv(passed[:, :-1] + np.linalg.inv(prior))
    items = tree.downward(covariance @ passed[:, -1], covariance, terms, parents, spreads)[-1]
    kin = [np.ones((5, 5)), np.equal.outer(parents[1], parents[1]), np.eye(5)]
    joint = sum(np.kron(same, spread) for same, spread in zip(kin, [prior, *map(np.diag, spreads)], strict=True))
    dense = np.linalg.inv(np.linalg.inv(joint) + block_diag(*told))
    assert_allclose(items.mean.ravel(), dense @ score.ravel())
    assert_allclose(items.covariance[3], dense[6:8, 6:8])


@pytest.mark.kernel
def test_the_information_and_the_posterior_are_those_of_the_dense_model():
    sales = shop(3, items=9, weeks=12, drift=0.2).table().with_columns(number=pl.col("item").str.tail(1).cast(int))
    sales = sales.filter(pl.col("week") > pl.col("number") % 4).with_columns(department=pl.col("number") % 2)
    history = read_sales(sales.drop("number").sample(fraction=0.9, seed=0))
    fit = _Fitting([RowFormat.of(history).sales(history.weeks)], Workers.local(), isoelastic())
    fit.refit_items()
    (state,), group, terms = fit.states, fit.group, fit.shared.terms
    panel, path, size = state.panel, state.path, terms.size
    found = information(state, terms, group, 0 * group.mean, fit.patterns.yearly)

    designs, covariances = [], []
    for item, cells in enumerate(map(np.arange, panel.cells.first, panel.cells.starts[1:])):
        week, regressors, design = panel.cell_week[cells], path.lines[:-1, cells].T, np.zeros((len(cells), 3, size))
        design[:, 0, terms.means] = regressors
        design[:, 0, terms.bends] = bends(panel.cell_depth[cells]).T * group.mean[panel.leaf[item], 0]
        design[np.arange(len(cells)), 0, terms.weeks.start + week - terms.first_week] = 1
        if not np.isnan(panel.launch[item]):
            design[np.arange(len(cells)), 0, terms.ages.start + week - int(panel.launch[item])] = 1
        design[:, 1 + panel.department[item]] = design[:, 0]
        level = 1e6 + path.drift[item] * np.minimum.outer(week, week)
        covariances.append(level + np.diag(1 / path.precision[cells] + 1e-3) + regressors * group.spread @ regressors.T)
        designs.append(design)
    design, noise = np.vstack(designs), block_diag(*covariances)
    for department in (0, 1):
        own = design[:, 1 + department]
        assert_allclose(
            found[department], own.T @ np.linalg.solve(noise, np.column_stack([own, path.lines[-1]])), atol=2e-4
        )

    design, likelihoods = design.reshape(len(design), -1), []
    for scale in (1, 0.1):
        posterior = Posterior(fit.shared, found, scale * np.array([group.mean_variance, group.spreads[0]]))
        prior = block_diag(*posterior.covariances)
        whole = noise + design @ prior @ design.T
        means = (prior @ design.T @ np.linalg.solve(whole, path.lines[-1])).reshape(3, size)[:, terms.means]
        assert_allclose(posterior.means, means[0] + means[1:], atol=1e-3)
        both = np.hstack([np.eye(size), np.eye(size), np.zeros((size, size))])
        dense = both @ (prior - prior @ design.T @ np.linalg.solve(whole, design @ prior)) @ both.T
        assert_allclose(posterior.covariance[0], dense, atol=1e-3)
        likelihoods.append(
            posterior.log_likelihood - multivariate_normal(cov=whole, allow_singular=False).logpdf(path.lines[-1])
        )
    assert likelihoods[0] == pytest.approx(likelihoods[1], abs=1e-2)
