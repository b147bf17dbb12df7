"""Markets with a compiled price search, which kernels can call without the GIL."""

from __future__ import annotations

import numpy as np

from sellthrough._kernels.lineup.budget import BudgetPricer
from sellthrough._kernels.lineup.logit import LogitPricer
from sellthrough.base.arrays import Floats
from sellthrough.plugin.choice import Market


class CompiledMarket(Market):
    """A market whose price search is the compiled `_kernel`.

    In a direct subclass, `best_prices` without caps must give the same profit as `_kernel`.
    """

    _kernel: BudgetPricer | LogitPricer


def kernel_of(market: Market) -> BudgetPricer | LogitPricer | None:
    """Return the market's compiled price search, or None if it has none or a subclass overrides `best_prices`."""
    compiled = CompiledMarket in _search_owner(market).__bases__
    return market._kernel if isinstance(market, CompiledMarket) and compiled else None


def keeps_to_ranges(market: Market) -> bool:
    """Return whether the market was given the ranges of prices, and has one of our searches, which all obey them."""
    return market.products.price_ranges is not None and _search_owner(market).__module__.startswith("sellthrough.")


def _search_owner(market: Market) -> type:
    return next(kind for kind in type(market).__mro__ if "best_prices" in vars(kind))


def broadcast_to_costs(costs: Floats, given: Floats | None) -> Floats | None:
    """Return caps or prices as floats in the shape of `costs`, as a kernel takes them."""
    if given is None:
        return None
    given = np.asarray(given, float)
    return given if given.shape == costs.shape else np.broadcast_to(given, costs.shape)
