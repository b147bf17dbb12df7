"""Each decision's best prices at a price on spending, as options for the limits. A decision is a group, or a row."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sellthrough.base.arrays import Flags, Floats, Ints
from sellthrough.base.parallel.workers import Workers
from sellthrough.catalogue.demand.ladders import units_of
from sellthrough.catalogue.limits.choice import Options
from sellthrough.catalogue.markdown.pricing.base import Pricing, Terms


class _Totals(NamedTuple):
    """The answers on some terms, by decision."""

    solved: Floats  # rows
    profit: Floats
    spend: Floats
    changed: Floats  # rows, this week
    shortfall: Floats  # the full value of the units by which a sell-through target is missed


class Offer(NamedTuple):
    """One option for each decision."""

    terms: Terms
    profit: Floats  # minus infinity where there is none
    spend: Floats
    changes: Flags
    gain: Floats  # of changing now over waiting a week, as a share. An option that waits has its twin's


class Offers:
    """Asks the blocks for options, and keeps them. Where `may_wait`, a change has a twin that waits a week."""

    def __init__(self, workers: Workers, pricings: Sequence[Any], min_gain: Floats, may_wait: Flags) -> None:
        self._workers, self._pricings, self._min_gain, self._may_wait = workers, pricings, min_gain, may_wait
        self.made: list[Offer] = []

    def __call__(self, spend_price: Floats) -> Options:
        """Return all the options so far, with those at these prices. NaN asks for none."""
        found = np.zeros((2, len(_Totals._fields), len(spend_price)))
        for decisions, totals in self._workers.collect(partial(_totals, spend_price, self._may_wait), self._pricings):
            found[:, :, decisions] = totals
        now, later = (_Totals(*totals) for totals in found)
        gain = now.profit - later.profit - np.nan_to_num(spend_price) * (now.spend - later.spend)
        # Waiting must not look better for missing a target.
        missed = later.shortfall - now.shortfall
        forfeit = np.where(missed > 0, np.maximum(missed - gain, 0), 0)
        share = np.where(later.solved > 0, (gain + forfeit) / (np.abs(later.profit) + 1e-9), np.inf)
        # A decision with nothing to price still needs one option.
        is_open = (now.solved > 0) | (not self.made)
        for waits, totals, profit in (
            (False, now, np.where(is_open, now.profit, -np.inf)),
            (True, later, np.where(later.solved > 0, later.profit - forfeit, -np.inf)),
        )[: 1 + bool(self._may_wait.any())]:
            terms = Terms(spend_price, np.full(len(profit), waits))
            self.made.append(Offer(terms, profit, totals.spend, totals.changed > 0, share))
        return self.options(self._min_gain)

    def options(self, min_gain: Floats) -> Options:
        """Return the options, of which those that change for less than each decision's `min_gain` are not open."""
        every = Options(*(np.column_stack([getattr(offer, name) for offer in self.made]) for name in Options._fields))
        enough = [offer.terms.waits | (offer.gain >= min_gain) | (min_gain == 0) for offer in self.made]
        return every.only(np.column_stack(enough))

    def chosen(self, option: Ints) -> tuple[Terms, Floats]:
        """Return the terms and the `gain` of one option for each decision."""
        at = option, np.arange(len(option))
        prices, waits, gains = (
            np.array(values)[at] for values in zip(*((*o.terms, o.gain) for o in self.made), strict=True)
        )
        return Terms(prices, waits), gains


def _totals(spend_price: Floats, may_wait: Flags, pricing: Pricing) -> tuple[Ints, list[_Totals]]:
    """Return a block's decisions with their totals, and those if the ones that change should wait instead."""
    block = pricing.demand.block
    decisions, place = np.unique(block.rows["decision"].to_numpy(), return_inverse=True)

    def on(prices: Floats, *, waits: bool) -> _Totals:
        if np.isnan(prices).all():
            return _Totals(*np.zeros((len(_Totals._fields), len(prices))))
        found = pricing.answers(Terms(prices[place], np.full(len(place), waits)))
        solved = ~np.isnan(found.expected_profit + prices[place])
        changed = np.abs(found.path[:, 0] / block.column("last_price") - 1) > 1e-9
        short = np.nan_to_num((block.settings.rules.sell_through or 0) - found.missed_target)
        figures = (
            solved,
            found.expected_profit,
            found.markdown_spend,
            changed,
            short * units_of(block.rows) * block.column("own_full_price"),
        )
        return _Totals(*(np.bincount(place, np.where(solved, values, 0)).astype(float) for values in figures))

    now = on(spend_price[decisions], waits=False)
    could_wait = may_wait[decisions] & (now.changed > 0) & (np.bincount(place, block.is_fixed) == 0)
    return decisions, [now, on(np.where(could_wait, spend_price[decisions], np.nan), waits=True)]
