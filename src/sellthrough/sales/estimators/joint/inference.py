"""How well the sales tell each parameter of a fitted model."""

from __future__ import annotations

from enum import StrEnum

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.joint.estimate import STEP, Estimate
from sellthrough.sales.estimators.joint.model import Parameter
from sellthrough.sales.negative_binomial import Z95

_CLOSE = 0.1  # a margin under this part of its scale is small, whatever it is owed to


class ParameterStatus(StrEnum):
    """What a parameter's value rests on.

    Attributes
    ----------
    FITTED
        The sales tell it.
    UNCLEAR
        Its 95% margin is as large as itself, or as its scale.
    ASSUMED
        It owes more to the prior than to the sales.
    """

    FITTED = "fitted"
    UNCLEAR = "unclear"
    ASSUMED = "assumed"


def level_today(found: Estimate, coefficients: Floats) -> float:
    """Return the sum of the stores' latest levels."""
    last = np.append(np.diff(found.model.sales.store) > 0, True)
    return float(found.levels(coefficients)[found.working.group[last]].sum())


def parameter_table(found: Estimate) -> pl.DataFrame:
    """Return each `parameter`, with its `item`, `value`, `standard_error` and `status`, by the delta method.

    The first is the `elasticity`, and the last are the features' effects.
    """
    listed = _parameters(found, found.coefficients)
    values = np.array([each.value for each in listed])
    moved = (_parameters(found, found.coefficients + step) for step in STEP * np.eye(len(found.coefficients)))
    gradients = (np.array([[each.value for each in row] for row in moved]) - values) / STEP
    influence = np.linalg.solve(found.jacobian.T @ found.jacobian, gradients)
    variance = (influence * gradients).sum(axis=0)
    from_prior = ((influence / found.regression.prior.sd[:, None]) ** 2).sum(axis=0)
    errors = np.sqrt(np.maximum(variance, from_prior + ((_weekly_scores(found) @ influence) ** 2).sum(axis=0)))
    scales = np.array([abs(each.value) if each.scale is None else each.scale for each in listed])
    assumed = (from_prior >= variance / 2) & (Z95 * errors > _CLOSE * scales)
    status = np.where(Z95 * errors >= scales, ParameterStatus.UNCLEAR, ParameterStatus.FITTED)
    columns = {
        "parameter": [each.name for each in listed],
        "item": pl.Series([each.item for each in listed], dtype=pl.String),
        "value": values,
        "standard_error": np.where(assumed, np.nan, errors),
        "status": np.where(assumed, ParameterStatus.ASSUMED, status).tolist(),
    }
    return pl.DataFrame(columns, nan_to_null=True)


def _parameters(found: Estimate, coefficients: Floats) -> list[Parameter]:
    regression = found.regression
    effects = regression.prior.named(coefficients)["effects"]
    features = zip(regression.sales.feature_names, effects / regression.spans, regression.spans, strict=True)
    return [
        Parameter("elasticity", _elasticity(found, coefficients), scale=np.inf),  # so that it keeps its error
        *found.model.parameters(coefficients, level_today(found, coefficients)),
        *(Parameter(f"features.{name}", effect, scale=0.5 / span) for name, effect, span in features),
    ]


def _elasticity(found: Estimate, coefficients: Floats) -> float:
    """Return the typical item's elasticity to a rise in its own price, in one week."""
    sales = found.model.sales
    items, on_sale = len(sales.items), sales.offered.astype(float)
    raised = np.unique(sales.week, return_inverse=True)[1][:, None] % max(items, 4) == np.arange(items)
    before, after = (
        found.regression.demand(coefficients, on_sale, sales.prices * (1 + rise * raised))[raised].sum()
        for rise in (0, 0.01)
    )
    return float((1 - after / before) / 0.01) if before > 0 else 0.0


def _weekly_scores(found: Estimate) -> Floats:
    """Return each week's part of the gradient. Stores share a week's noise, so errors are clustered by week."""
    sales, count = found.model.sales, len(found.coefficients)
    misses = found.regression.residuals(found.coefficients, found.working)[:-count, None]
    return sales.by_week((misses * found.jacobian[:-count]).reshape(*sales.prices.shape, count).sum(axis=1))
