"""The rows that can be solved together."""

from collections.abc import Iterator
from functools import cache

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
    keys = pl.DataFrame(list(figures)).with_columns(permitted=pl.lit(b""))
    if rules.limit_steps:

        @cache
        def steps(ladder: bytes) -> bytes:
            own = np.frombuffer(ladder)
            return np.packbits(rules.permits(own[:, None], own)).tobytes()

        keys = keys.with_columns(permitted=pl.Series([steps(own[~np.isnan(own)].tobytes()) for own in prices]))
    groups = keys.with_row_index().group_by(keys.columns, maintain_order=True).agg("index")
    for weeks, count, place, is_rung, hold, changes, permitted, places in groups.iter_rows():
        example, own_rules = prices[places[0], :count].copy(), rules_with(rules, hold, changes)
        yield (
            BatchShape(own_rules, weeks, count, place, is_rung, permitted, example, settings.charges_changes),
            np.array(places),
        )
