"""The rows that can be solved together."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.catalogue.demand.ladders import todays_place, weeks_of
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.markdown.pricing.memory import limits_from_past, rules_with
from sellthrough.season.batch.shape import BatchShape


def by_shape(
    rows: pl.DataFrame, prices: Floats, on_ladder: Flags, settings: Settings
) -> Iterator[tuple[BatchShape, Ints]]:
    """Group the rows, with their `ladders`, into batches. Yields each shape with the places of its rows."""
    counts, today = (~np.isnan(prices)).sum(axis=1), todays_place(rows, prices)
    rules, figures = settings.rules, (weeks_of(rows), counts, today, on_ladder, *limits_from_past(rows, settings))
    steps: dict[bytes, bytes] = {}
    groups: dict[tuple[tuple[Any, ...], bytes], list[int]] = {}
    for at, key in enumerate(zip(*(values.tolist() for values in figures), strict=True)):
        permitted = b""
        if rules.limit_steps:
            own = prices[at, : key[1]]
            if (name := own.tobytes()) not in steps:
                steps[name] = np.packbits(rules.permits(own[:, None], own)).tobytes()
            permitted = steps[name]
        groups.setdefault((key, permitted), []).append(at)
    for ((weeks, count, place, is_rung, hold, changes), permitted), places in groups.items():
        example, own_rules = prices[places[0], :count].copy(), rules_with(rules, hold, changes)
        yield (
            BatchShape(own_rules, weeks, count, place, is_rung, permitted, example, settings.charges_changes),
            np.array(places),
        )
