"""The textbook fit: Poisson likelihood, a level for each series, and one response to price and set of effects for all.

Given the coefficients, each level has a closed form, so Newton's method runs on the coefficients alone.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.parallel.workers import Workers
from sellthrough.plugin.estimator import FittedDemand
from sellthrough.sales.codes import FitCode
from sellthrough.sales.estimators.blocks import SalesBlock
from sellthrough.sales.estimators.curve_fit import fit_with_curve
from sellthrough.sales.estimators.log_linear import ITEM_DEFAULTS, LogLinearDemand, bounded_exp
from sellthrough.sales.estimators.response import PriceResponse
from sellthrough.sales.estimators.segments import combine

_MOST_STEPS = 60


def fit_plain(parts: Sequence[Any], workers: Workers, curve: object = "isoelastic") -> FittedDemand:
    """Fit the estimator "plain".

    Parameters
    ----------
    parts : sequence
        The sales, as `Estimator.fit_in_parts` gets them.
    workers : Workers
        Likewise. ``Workers.local()`` takes a list of frames.
    curve : str or mapping
        The curve of the response to price: a name, or a table with `model` and any keys that are not to be fitted.

    Returns
    -------
    FittedDemand
    """
    return fit_with_curve(_estimate, parts, workers, curve)


def _estimate(parts: Sequence[Any], workers: Workers, response: PriceResponse) -> LogLinearDemand:
    blocks = workers.map(partial(_Regressors, response), parts)
    tables, lowest, (features, *_) = zip(*workers.collect(_survey, blocks), strict=True)
    items = pl.concat(tables)
    order = items["item"].arg_sort().to_numpy()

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
    usual = np.min(lowest, axis=0)
    error = float(np.sqrt(_inverse(curvature)[0, 0])) if known else None
    items = items[order].with_columns(
        coefficient=coefficients[0],
        coefficient_error=pl.lit(error, pl.Float64),
        wrong_sign=False,
        **ITEM_DEFAULTS,
        **dict.fromkeys(["dispersion", "shared_dispersion", "trend", "reversion", "drift", "store_spread"], 0.0),
        **{f"effect:{k}": effect for k, effect in enumerate(coefficients[1:])},
        **{f"usual:{k}": value for k, value in enumerate(usual)},
    )
    series = workers.collect(partial(_levels, response=response, coefficients=coefficients, usual=usual), blocks)
    return LogLinearDemand(
        items=items,
        series=pl.concat(series).sort("item", "store"),
        response=response,
        coefficient=float(coefficients[0]) if known else None,
        coefficient_error=error,
        effects=dict(zip(features, coefficients[1:].tolist(), strict=True)),
        notes=[FitCode.PLAIN_FIT()],
    )


class _Regressors:
    """A block with its regressors, as their values in each series' `first` week and their `changes` since."""

    def __init__(self, response: PriceResponse, sales: pl.DataFrame) -> None:
        self.block = block = SalesBlock.of(sales)
        self.changes = np.vstack([response(block.ratio), block.features])
        self.first = self.changes[:, block.series.first]
        self.changes -= block.series.spread(self.first)
        self.changes[np.abs(self.changes) < 1e-12] = 0  # a price worked out from revenue wobbles in its last digit

    def log_shares(self, coefficients: Floats) -> Floats:
        """Return the log of each row's expected share of its series' sales."""
        series = self.block.series
        log_share = combine(self.changes, coefficients[:, None]) + np.log(self.block.exposure)
        log_share -= series.spread(series.highest(log_share))
        return np.asarray(log_share - series.spread(np.log(series.sum(np.exp(log_share)))))


def _survey(regressors: _Regressors) -> tuple[pl.DataFrame, Floats, list[str]]:
    block = regressors.block
    return block.item_table(), block.features.min(axis=1), block.feature_names


def _inverse(curvature: Floats) -> Floats:
    """Regressors that never vary within a series get no effect, and identical ones share theirs."""
    scale = np.sqrt(np.diag(curvature))
    scales = np.outer(*[np.where(scale > 0, scale, np.inf)] * 2)
    return np.asarray(np.linalg.pinv(curvature / scales, rcond=1e-11, hermitian=True) / scales)


def _terms(regressors: _Regressors, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each item's log likelihood, with its gradient and curvature."""
    block, log_share = regressors.block, regressors.log_shares(coefficients)
    series, items, share = block.series, block.items, np.exp(log_share)
    mean = share * series.spread(series.sum(block.units))
    centred = regressors.changes - series.spread(series.sum(regressors.changes * share))
    slope = items.sum(centred * (block.units - mean)).T
    return items.sum(block.units * log_share), slope, items.products(centred, centred, mean)


def _levels(regressors: _Regressors, response: PriceResponse, coefficients: Floats, usual: Floats) -> pl.DataFrame:
    block, first, log_share = regressors.block, regressors.first, regressors.log_shares(coefficients)
    series, sold = block.series, block.series.sum(block.units)
    ratio = response.ratio_at(first[0] + series.sum(regressors.changes[0] * np.exp(log_share)))
    log_first = log_share[series.first] - np.log(block.exposure[series.first])
    moved = np.vstack([response(ratio) - first[0], usual[:, None] - first[1:]])
    return block.names.with_columns(
        reference_price=ratio * block.stores.spread(block.full_price),
        reference_units=sold * bounded_exp(log_first + combine(moved, coefficients[:, None])),
        level_variance=1 / np.maximum(sold, 1),
    )
