"""Markets whose best prices a kernel can ask for, without the GIL."""

from __future__ import annotations

import numpy as np

from sellthrough._kernels.lineup.budget import BudgetPricer
from sellthrough._kernels.lineup.logit import LogitPricer
from sellthrough.base.arrays import Floats
from sellthrough.plugin.choice import Market


class CompiledMarket(Market):
    """A direct subclass promises that, without caps, its `best_prices` gives the profit that `_kernel` does."""

    _kernel: BudgetPricer | LogitPricer


def kernel_of(market: Market) -> BudgetPricer | LogitPricer | None:
    """None if the market has none, or if a further subclass has its own way to the best prices."""
    source = next(kind for kind in type(market).__mro__ if "best_prices" in vars(kind))
    return market._kernel if isinstance(market, CompiledMarket) and CompiledMarket in source.__bases__ else None


def like(costs: Floats, given: Floats | None) -> Floats | None:
    """Caps or prices as a kernel takes them: floats, in the shape of the costs."""
    if given is None:
        return None
    given = np.asarray(given, float)
    return given if given.shape == costs.shape else np.broadcast_to(given, costs.shape)
