"""The prices open to each row, and its units and weeks as whole numbers."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.prices import same_price
from sellthrough.catalogue.inputs.settings import Settings

_CENTS_FROM = 0.5  # a smaller full price, such as one by the gram, would lose its steps if rounded to cents


def rungs(full_price: Floats, settings: Settings) -> Floats:
    """The ladder below each full price, as [row, rung], highest first. The full price itself is never rounded."""
    full = full_price[:, None]
    if settings.prices:
        exact = rounded = np.tile(settings.prices[::-1], (len(full), 1))
    else:
        exact = full * (1 - np.array(settings.discounts))
        scale = np.where(full >= _CENTS_FROM, 100, 10.0 ** (3 - np.floor(np.log10(full))))
        rounded = np.floor(exact * scale + 0.5 + 1e-7) / scale
    for band in reversed(settings.price_ending):
        step = 10.0 ** len(str(int(band.ending))) if band.ending >= 1 else 1.0  # 0.99 recurs every 1, and 9 every 10
        ended = np.round(np.floor((exact - band.ending) / step + 1e-9) * step + band.ending, 6)
        rounded = np.where(exact < (band.below or np.inf), ended, rounded)
    return np.where(same_price(exact, full), full, rounded)


def ladders(rows: pl.DataFrame, settings: Settings) -> tuple[Floats, Flags]:
    """The prices open to each row, today's among them, highest first and padded with NaN; and if that is a rung."""
    today, floor = rows["price"].to_numpy()[:, None], floors(rows)[:, None]
    ladder = rungs(rows["full_price"].fill_null(rows["shared_price"]).fill_null(rows["price"]).to_numpy(), settings)
    ladder = -np.sort(-np.column_stack([ladder, rows["shared_price"].to_numpy()]), axis=1)
    is_today = same_price(ladder, today)
    usable = (ladder > 0) & (ladder >= floor * (1 - 1e-9)) & rows["trusted"].to_numpy()[:, None]
    usable[:, 1:] &= ~same_price(ladder[:, 1:], ladder[:, :-1])
    if settings.rules.markdown_only:
        usable &= ladder < today
    prices = np.hstack([np.where(usable & ~is_today, ladder, np.nan), today])
    # Where prices only fall, today's can be kept but never returned to, so all such rows may as well be alike.
    on_ladder = (usable & is_today).any(axis=1) | ~usable.any(axis=1) | settings.rules.markdown_only
    return -np.sort(-prices, axis=1)[:, : (~np.isnan(prices)).sum(axis=1).max()], on_ladder


def todays_place(rows: pl.DataFrame, prices: Floats) -> Ints:
    """Where today's price stands among each row's `ladders`."""
    return np.asarray((prices > rows["price"].to_numpy()[:, None]).sum(axis=1))


def floors(rows: pl.DataFrame) -> Floats:
    """The price below which no markdown takes each row."""
    return np.asarray(np.fmax(rows["min_price"].to_numpy(), rows["margin_price"].to_numpy()))


def units_of(rows: pl.DataFrame) -> Floats:
    """Each row's stock as it is planned: to the nearest whole unit, with a half rounded up."""
    return np.asarray(np.floor(rows["stock"].to_numpy() + 0.5))


def weeks_of(rows: pl.DataFrame) -> Ints:
    """How many reviews each row has. The last week may be short."""
    return np.asarray(np.ceil(rows["weeks_left"].to_numpy()), np.int64)
