"""The textbook fit: Poisson likelihood, a level for each series, and one elasticity and set of effects for all.

Given the coefficients, each level has a closed form, so Newton's method runs on the coefficients alone.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.workers import Workers
from sellthrough.sales.estimators.blocks import Block
from sellthrough.sales.estimators.log_linear import Demand, bounded_exp, status
from sellthrough.sales.estimators.segments import combine

_MOST_STEPS = 60


def estimate_plain(parts: Sequence[Any], features: Sequence[str], workers: Workers) -> Demand:
    """Takes what `estimator.estimate` takes."""
    blocks = workers.map(partial(Block.of, features=features), parts)
    facts = pl.concat(workers.collect(Block.facts, blocks))
    order = facts["item"].arg_sort().to_numpy()

    def measure(coefficients: Floats) -> list[Floats]:
        terms = workers.collect(partial(_terms, coefficients=coefficients), blocks)
        return [np.concatenate(term)[order].sum(axis=0) for term in zip(*terms, strict=True)]

    coefficients = np.zeros(1 + len(features))
    height, slope, curvature = measure(coefficients)
    known = bool(curvature[0, 0] > 0)
    step = _inverse(curvature) @ slope
    for _ in range(_MOST_STEPS):
        if step @ slope < 1e-14:
            break
        trial = measure(coefficients + step)
        if trial[0] < height - 1e-12 * abs(height):
            step /= 2
            continue
        coefficients, (height, slope, curvature) = coefficients + step, trial
        step = _inverse(curvature) @ slope
    usual = np.min(workers.collect(_lowest_features, blocks), axis=0)
    error = float(np.sqrt(_inverse(curvature)[0, 0])) if known else None
    items = facts.sort("item").with_columns(
        elasticity=coefficients[0],
        standard_error=pl.lit(error, pl.Float64),
        **dict.fromkeys(["dispersion", "shared_dispersion", "trend", "reversion", "drift", "store_spread"], 0.0),
        **{f"effect:{k}": effect for k, effect in enumerate(coefficients[1:])},
        **{f"usual:{k}": value for k, value in enumerate(usual)},
    )
    series = workers.collect(partial(_levels, coefficients=coefficients, usual=usual), blocks)
    return Demand(
        items=items.with_columns(status()),
        series=pl.concat(series).sort("item", "store"),
        elasticity=float(coefficients[0]) if known else None,
        standard_error=error,
        effects=coefficients[1:],
    )


def _inverse(curvature: Floats) -> Floats:
    """Regressors that never vary within a series get no effect, and identical ones share theirs."""
    scale = np.sqrt(np.diag(curvature))
    scales = np.outer(*[np.where(scale > 0, scale, np.inf)] * 2)
    return np.asarray(np.linalg.pinv(curvature / scales, rcond=1e-11, hermitian=True) / scales)


def _shares(block: Block, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
    """The regressors, their values in each series' first week, and the log of each row's share of its series' sales."""
    series = block.series
    regressors = np.vstack([-np.log(block.price), block.features])
    first = regressors[:, series.first]
    regressors -= series.spread(first)
    regressors[np.abs(regressors) < 1e-12] = 0  # a price worked out from revenue wobbles in its last digit
    log_share = combine(regressors, coefficients[:, None]) + np.log(block.exposure)
    log_share -= series.spread(series.highest(log_share))
    return regressors, first, log_share - series.spread(np.log(series.sum(np.exp(log_share))))


def _terms(block: Block, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
    """Each item's log likelihood, with its gradient and curvature."""
    series, items = block.series, block.items
    regressors, _, log_share = _shares(block, coefficients)
    share = np.exp(log_share)
    mean = share * series.spread(series.sum(block.units))
    regressors -= series.spread(series.sum(regressors * share))
    slope = items.sum(regressors * (block.units - mean)).T
    return items.sum(block.units * log_share), slope, items.products(regressors, regressors, mean)


def _lowest_features(block: Block) -> Floats:
    return np.asarray(block.features.min(axis=1))


def _levels(block: Block, coefficients: Floats, usual: Floats) -> pl.DataFrame:
    series = block.series
    regressors, first, log_share = _shares(block, coefficients)
    pivot, sold = series.sum(regressors[0] * np.exp(log_share)), series.sum(block.units)
    log_first = log_share[series.first] - np.log(block.exposure[series.first])
    log_units = log_first + coefficients[0] * pivot - combine(first[1:] - usual[:, None], coefficients[1:, None])
    return block.names.with_columns(
        reference_price=np.exp(-first[0] - pivot),
        reference_units=sold * bounded_exp(log_units),
        level_variance=1 / np.maximum(sold, 1),
    )
