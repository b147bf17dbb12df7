"""Ask the fit for a block's rates at the prices open to it, and turn its rows into batches of seasons."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.catalogue.demand.blocks import StockBlock
from sellthrough.catalogue.demand.ladders import ladders, todays_place, units_of
from sellthrough.catalogue.demand.rates import wanted
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.markdown.pricing.shapes import by_shape
from sellthrough.plugin.demand import curve_keys
from sellthrough.sales.fitted import elasticity_factor
from sellthrough.sales.negative_binomial import Z95
from sellthrough.season import Season
from sellthrough.season.batch.rows import SeasonBatch, expected_sales
from sellthrough.season.batch.shape import BatchShape

_ROUNDING = 1e-6  # a smaller rise of demand with price is not one


def rates_at(block: StockBlock, prices: Floats) -> Floats:
    """Return the units `wanted` at these prices that will not meet a shelf that waits for an order."""
    return _before_arrivals(block, wanted(block, prices))


def _before_arrivals(block: StockBlock, rates: Floats) -> Floats:
    """Return the rates less the demand that would meet an empty shelf, were each price kept, while orders are due."""
    if not len(places := np.flatnonzero(block.rows["pending"].is_not_null())):
        return rates
    rows, weeks = block.rows[places], rates.shape[1]
    pending = np.array(rows["pending"].to_list())[:, :weeks, None]
    so_far, arrived = (
        np.nan_to_num(rates[places, : pending.shape[1]]).cumsum(axis=1),
        units_of(rows)[:, None, None] - pending,
    )
    size = np.arange(1, pending.shape[1] + 1)[:, None] / (rows["dispersion"].to_numpy()[:, None, None] + 1e-7)
    lost = np.maximum.accumulate((so_far - expected_sales(so_far, size, arrived)) * (pending > 0), axis=1)
    rates = rates.copy()
    rates[places, : pending.shape[1]] -= np.diff(lost, axis=1, prepend=0)
    return np.maximum(rates, 0)


def held(rows: pl.DataFrame, rises: Flags) -> pl.DataFrame:
    """Return MATCHED_ROWS in which those whose demand `rises` with price are not trusted, nor any that share it."""
    if not rises.any():
        return rows
    rows = rows.with_columns(rises=rises)
    untrusted = pl.col("rises") | (pl.col("rises").any().over("group") & pl.col("group").is_not_null())
    return rows.with_columns(pl.col("trusted") & ~untrusted).drop("rises")


@dataclass(frozen=True, eq=False)
class BlockDemand:
    """A block with its ladders, as `ladders` gives them, and its rates on them."""

    block: StockBlock
    prices: Floats
    on_ladder: Flags
    rates: Floats
    rises: Flags  # the rows that are held, as their demand rises with price
    weekly: Floats  # the units wanted this week at today's price

    @classmethod
    def of(cls, block: StockBlock) -> Self:
        prices, on_ladder = ladders(block.rows, block.settings)
        rates = wanted(block, prices)
        cheaper = ~np.isnan(prices[:, None, 1:])
        rises = np.asarray(((rates[:, :, :-1] > rates[:, :, 1:] * (1 + _ROUNDING)) & cheaper).any(axis=(1, 2)))
        if rises.any():
            return replace(cls.of(replace(block, rows=held(block.rows, rises))), rises=rises)
        weekly = rates[np.arange(len(prices)), 0, todays_place(block.rows, prices)]
        return cls(block, prices, on_ladder, _before_arrivals(block, rates), rises, weekly)

    @property
    def settings(self) -> Settings:
        return self.block.settings

    def under(self, settings: Settings) -> Self:
        """Return the same demand under settings that leave the ladders as they are."""
        return replace(self, block=replace(self.block, settings=settings))

    @property
    def unforecast(self) -> Flags:
        return np.asarray(np.isnan(self.rates).any(axis=(1, 2)))

    def batches(self) -> Iterator[tuple[Ints, SeasonBatch]]:
        """Yield the rows of each shape that have a forecast, with their places in the block."""
        known = ~self.unforecast
        for shape, places in by_shape(self.block.rows, self.prices, self.on_ladder, self.settings):
            if len(places := places[known[places]]):
                yield places, self.batch(places, shape)

    def batch(self, places: Ints, shape: BatchShape) -> SeasonBatch:
        def column(name: str) -> Floats:
            return self.block.column(name)[places]

        return SeasonBatch(
            shape=shape,
            allow_exit=self.settings.allow_exit,
            holding_on=self.settings.holding_on,
            budget_on=self.settings.budget_on,
            today=column("price"),
            full_price=column("own_full_price"),
            ticket_cost=np.full(len(places), self.settings.ticket_cost * (1 + self.settings.vat)),
            spend_price=np.zeros(len(places)),
            stock=units_of(self.block.rows)[places].astype(np.int64),
            prices=np.ascontiguousarray(self.prices[places, : shape.rungs]),
            lengths=np.clip(column("weeks_left")[:, None] - np.arange(shape.weeks), 0, 1),
            rates=np.ascontiguousarray(self.rates[places, : shape.weeks, : shape.rungs]),
            **{name: column(name) for name in ("dispersion", "salvage", "holding_cost")},
        )

    def margins(self, places: Ints) -> Floats:
        """Return half of each elasticity's 95% interval, or 0 where it was given, has none, or is not priced on."""
        error, trusted = (self.block.rows[name].to_numpy()[places] for name in ("standard_error", "trusted"))
        return np.where(trusted & ~np.isnan(error), Z95 * error, 0.0)

    def at_end_of_interval(self, places: Ints, batch: SeasonBatch, side: int) -> tuple[Floats, SeasonBatch]:
        """Return the elasticities at the low (−1) or high (1) end of their intervals, and the batch under them."""
        fitted, reference = self.block.rows["elasticity"].to_numpy()[places], self.block.next_week["price"].to_numpy()
        reference = reference * self.block.column("sales_basis")
        elasticity = np.maximum(fitted + side * self.margins(places), 0)
        factor = elasticity_factor(batch.prices, reference[places, None], (elasticity - fitted)[:, None])
        return elasticity, replace(batch, rates=batch.rates * factor[:, None])


def as_season(block: StockBlock) -> Season:
    """Return a block's one row as a problem. Its demand also covers prices off its ladder, for a user to try."""
    ((_, batch),) = BlockDemand.of(block).batches()
    season, today = batch.problem(0), block.rows["price"][0]
    prices = np.unique(np.append(batch.prices[0], (today * np.arange(2, 41) / 20).round(9)))
    rates = rates_at(block, prices[None])[0]
    known = np.isfinite(rates).all(axis=0)
    return season.replace(demand=curve_keys(prices[known], rates[:, known]) | {"noise": season.demand.keys["noise"]})
