"""A block of rows as a batch of allocation problems."""

import numpy as np
import polars as pl

from sellthrough.allocation.batch.rows import AllocationBatch
from sellthrough.allocation.batch.solve import COVERS, solve_batch
from sellthrough.catalogue.codes import label
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.quantities.forecast import Forecast, group_numbers, group_starts
from sellthrough.catalogue.quantities.policies import each_solved
from sellthrough.catalogue.quantities.rows import prices_of
from sellthrough.plugin.problem import Policy

TOP_UPS = [f"top_up_{weeks:g}" for weeks in COVERS]


def batch_of(block: StockBlock) -> tuple[AllocationBatch, pl.Series]:
    """Return a problem for each item, and the FAULT of each row that has no forecast."""
    first, ladder, rows = group_starts(block), prices_of(block), block.rows
    forecast, faults = Forecast.of(block, ladder, block.column("weeks_left") // 3)
    week, share = np.arange(forecast.rates.shape[1]), forecast.shares(first)
    later = week >= block.column("switch")[:, None]
    mean = np.where(later, forecast.rates[:, :, -1], forecast.rates[:, :, 0]) * forecast.lengths
    prices = np.minimum(np.where(later, ladder[:, -1:], ladder[:, :1]), block.planned_prices)
    # Units that are still on their way to a store meet its demand from then on, before any others.
    arriving, due = block.column("arriving"), np.zeros(len(rows))
    for at in range(1, len(week)):
        due = due + (arriving[:, at] if at < arriving.shape[1] else 0)
        met = np.minimum(due, mean[:, at])
        due, mean[:, at] = due - met, mean[:, at] - met
    # The problem's weeks are independent. An error in a store's level lasts, so it counts once for each week left.
    own, item, common = np.expm1(forecast.variances)
    doubt = np.where(week == 0, (own + item + common)[:, None], (own * block.column("weeks_left"))[:, None])
    holding, salvage = (np.add.reduceat(share * block.column(name), first) for name in ("holding_cost", "salvage"))
    batch = AllocationBatch(
        first=np.append(first, len(rows)),
        periods=np.maximum.reduceat((forecast.lengths > 0).sum(axis=1), first),
        warehouse=block.column("stored")[first],
        incoming=block.column("incoming")[first],
        warehouse_holding_cost=np.fmin(block.column("warehouse_holding_cost")[first], holding),
        store_holding_cost=holding,
        salvage=salvage,
        transfer_cost=block.column("transfer_cost")[first],
        seed=group_numbers(block),
        names=rows.select(
            pl.when(pl.col("repeated"))
            .then(pl.format("{} (row {})", label(), "row"))
            .otherwise(pl.coalesce("store", label()))
        )
        .to_series()
        .to_list(),
        stock=np.where(faults.is_null(), np.floor(block.column("stock") + 0.5) + arriving[:, 0], 0.0),
        **{name: np.where(faults.is_null(), block.column(name), 0.0) for name in ("capacity", "min_display")},
        case_pack=block.column("case_pack").copy(),
        prices=prices / (1 + block.column("vat")[:, None]),
        mean=mean,
        dispersion=forecast.dispersion[:, None] + doubt,
    )
    return batch, faults


def allocated(policy: Policy | None, runs: int, block: StockBlock) -> pl.DataFrame:
    """Return each row's figures. Those of a whole item stand on its first row."""
    (batch, faults), given = batch_of(block), None
    stores = np.diff(batch.first)
    if policy:
        answers, failures = each_solved(policy, batch.problem, len(batch), lambda found: found.shipments)
        given = np.concatenate([answer or [0] * count for answer, count in zip(answers, stores, strict=True)]).astype(
            float
        )
        faults = faults.fill_null(failures.gather(np.repeat(np.arange(len(batch)), stores)))
    found, of_item = solve_batch(batch, runs, given), np.zeros((2, len(faults)))
    of_item[:, batch.first[:-1]] = found.stored, found.upper_bound
    return block.rows.select("row").with_columns(
        ship=found.ship,
        transfer=found.moved,
        expected_units=batch.mean[:, 0],
        shadow_price=np.repeat(found.shadow_price, stores),
        stored_value=of_item[0],
        upper_bound=of_item[1],
        failure=faults,
        **dict(zip(["profit", *TOP_UPS], found.profit.T, strict=True)),
    )
