"""What was learnt of each department, as `Estimates` gives it."""

from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.sales.estimators.log_linear import LogLinearDemand, bounded_exp
from sellthrough.sales.estimators.pooled.group import ELASTICITY, ItemPrior
from sellthrough.sales.estimators.pooled.panel import Layout

_DISCOUNTS = np.linspace(0, 0.7, 15)


def group_table(demand: LogLinearDemand, labels: pl.DataFrame, layout: Layout, prior: ItemPrior) -> pl.DataFrame | None:
    """Return the groups of the hierarchy's first level, each with its elasticity at its typical item's usual price."""
    if not layout.tree.parents:
        return None
    name, level = layout.tree.leaves.columns[0], prior.groups[1]
    items = labels.select("item", group=pl.col(name).fill_null("")).join(
        demand.items.select("item", "usual_ratio"), on="item"
    )
    groups = items.group_by("group").agg(pl.median("usual_ratio"), items=pl.len()).sort("group")
    slope = demand.response.elasticity(groups["usual_ratio"].to_numpy())
    error = np.sqrt(level.covariance[:, ELASTICITY, ELASTICITY])
    return groups.select("group", "items", elasticity=level.mean[:, ELASTICITY] * slope, standard_error=error * slope)


def pattern_tables(demand: LogLinearDemand, labels: pl.DataFrame, layout: Layout) -> dict[str, pl.DataFrame]:
    """Return `Estimates.patterns`."""
    names, patterns = pl.Series("group", layout.tree.departments), demand.patterns
    department = demand.items["department"].to_numpy()
    coefficient, trend = (
        np.bincount(department, demand.items[name].to_numpy()) / np.bincount(department)
        for name in ("coefficient", "trend")
    )
    logs: dict[str, tuple[Any, Floats]] = {}
    if demand.coefficient is not None:
        logs["discount"] = _DISCOUNTS, np.outer(coefficient, demand.response(1 - _DISCOUNTS))
    each = np.arange(len(names))[:, None]
    if len(ages := np.arange(layout.oldest + 1)) > 1 and patterns.life.any():
        life = patterns.aged(each, ages, np.zeros(1)) + np.outer(trend, ages)
        logs["age"] = ages, life - life.max(axis=1, keepdims=True)
    if patterns.yearly.any():
        weeks = layout.last_week + 1 + np.arange(patterns.yearly.shape[1])
        logs["week"] = weeks, patterns.yearly[each, weeks % len(weeks)]
    found = {
        kind: pl.DataFrame(
            {
                "group": names.gather(each.repeat(len(at))),
                "at": np.tile(at, len(names)),
                "factor": bounded_exp(log).ravel(),
            }
        )
        for kind, (at, log) in logs.items()
    }
    if (
        "size_share" in demand.items
        and (
            sized := demand.items.filter(pl.col("size_share") < 1).join(
                labels.select("item", "size"), on="item", maintain_order="left"
            )
        ).height
    ):
        sized = sized.select(names.gather(sized["department"]), "size_run", "size_share", at="size").drop_nulls()
        shares = sized.with_columns(pl.col("size_share") / pl.col("size_run").n_unique().over("group"))
        found["size"] = shares.group_by("group", "at", maintain_order=True).agg(factor=pl.sum("size_share"))
    return found
