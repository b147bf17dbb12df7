"""Stock rows of one shape as arrays: a batch of season problems."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.markdown.ladders import Shape
from sellthrough.season import Season


@dataclass(frozen=True, kw_only=True, eq=False)
class Shelves:
    """Each array has a line for each row. Demand in a week is `rates` at the price, times `season`."""

    settings: Settings
    shape: Shape
    stock: Ints
    prices: Floats  # highest first
    lengths: Floats  # of each week: the last may be short
    factors: Floats  # on each week's rate
    reference_price: Floats
    reference_units: Floats
    elasticity: Floats
    dispersion: Floats
    salvage: Floats
    holding_cost: Floats

    @classmethod
    def of(cls, rows: pl.DataFrame, factors: Floats, prices: Floats, shape: Shape, settings: Settings) -> Self:
        names = ("reference_price", "reference_units", "dispersion", "salvage", "holding_cost")
        return cls(
            settings=settings,
            shape=shape,
            stock=whole_units(rows),
            prices=prices,
            lengths=np.clip(rows["weeks_left"].to_numpy()[:, None] - np.arange(shape.weeks), 0, 1),
            factors=np.ascontiguousarray(factors[:, : shape.weeks]),
            elasticity=rows["response"].to_numpy(),
            **{name: rows[name].to_numpy() for name in names},
        )

    def __len__(self) -> int:
        return len(self.stock)

    def __getitem__(self, rows: Ints) -> Self:
        arrays: dict[str, Any] = {field.name: getattr(self, field.name)[rows] for field in fields(self)[2:]}
        return replace(self, **arrays)

    def in_packs(self, most: int) -> Self:
        """Nearly the same rows, and far cheaper: stock beyond `most` is counted, with its demand, in so many packs."""
        pack = np.maximum(self.stock / most, 1)
        return replace(self, stock=np.minimum(self.stock, most), reference_units=self.reference_units / pack)

    @cached_property
    def rates(self) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            relative = self.prices / self.reference_price[:, None]
            return np.asarray(self.reference_units[:, None] * np.exp(-self.elasticity[:, None] * np.log(relative)))

    @cached_property
    def season(self) -> Floats:
        return self.factors * self.lengths

    @property
    def holds_leftover(self) -> bool:
        return self.settings.holding_on == "leftover"

    def problem(self, row: int) -> Season:
        """One row, as `solve` takes it."""
        settings, lengths, elasticity = self.settings, np.trim_zeros(self.lengths[row]), self.elasticity[row]
        dispersion = self.dispersion[row] / (lengths if lengths[-1] < 1 else 1)
        with np.errstate(over="ignore"):
            scale = self.reference_units[row] * self.reference_price[row] ** elasticity
        keys: dict[str, Any] = {
            "periods": lengths,
            "prices": self.shape.ladder(self.prices[row]),
            "stock": self.stock[row],
            "salvage": self.salvage[row],
            "holding_cost": self.holding_cost[row],
            "holding_on": settings.holding_on,
            "allow_exit": settings.allow_exit,
            "demand": {
                "model": "isoelastic",
                "scale": scale,
                "elasticity": elasticity,
                "seasonality": self.factors[row, : len(lengths)],
                "noise": {"model": "negative-binomial", "dispersion": dispersion},
            },
            "rules": self.shape.rules.to_keys() | {"current_price": self.prices[row, self.shape.today]},
        }
        return Season(**keys)


def whole_units(rows: pl.DataFrame) -> Ints:
    return np.asarray(np.floor(rows["stock"].to_numpy() + 0.5), np.int64)
