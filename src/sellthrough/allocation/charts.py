"""An allocation's charts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from sellthrough.allocation import simulate
from sellthrough.allocation.model.chain import Chain
from sellthrough.allocation.model.rule import Decide
from sellthrough.allocation.solver.bounds import lowest_bounds
from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.results.charts import COLOURS, Chart, whole_ticks
from sellthrough.base.results.summary import printable
from sellthrough.base.sampling import Options

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_STORES = 4
_FACTORS = np.linspace(0.5, 1.5, 11)
_MARKERS = "os^vDP*"

Profits = Sequence[tuple[str, Callable[[Ints], Floats]]]


def level_charts(chain: Chain, decide: Decide, stock: int, levels: Ints | None) -> list[Chart]:
    """Chart levels and prices by period: for each of a few stores, or for a larger chain and its first stores."""
    shown = chain.stores if chain.stores <= _MOST_STORES else _MOST_STORES - 2

    @cache
    def heights() -> Floats:
        """Return the bar heights, with a row for each period and a column for each store shown, then the total."""
        if levels is not None:
            return np.column_stack([levels[:, :shown], levels.sum(axis=1)]).astype(float)
        options = Options(runs=max(20, chain.problem.default_runs // 5))
        paths = chain.problem.play(simulate.player(chain, decide, stock, by_store=shown), options).paths
        shelves = [*(paths[str(store)] for store in range(shown)), paths["store stock"] + paths["shipments"]]
        return np.array([path[:, :-1].mean(axis=0) for path in shelves]).T

    def draw(place: int, axes: Axes) -> None:
        label = "mean shelf after shipping" if levels is None else "order-up-to level"
        stores = slice(None) if place < 0 else slice(place, place + 1)
        _levels(
            axes, heights()[:, place], label, chain.mean[:, stores].sum(axis=1), chain.prices[:, stores].mean(axis=1)
        )

    names = {place: printable(store.name)[:30] for place, store in enumerate(chain.problem.stores[:shown])}
    if shown < chain.stores:
        names = {-1: f"all {chain.stores:,} stores"} | names
    return [Chart(f"Levels and prices: {name}", "period", "units", partial(draw, at)) for at, name in names.items()]


def _levels(axes: Axes, heights: Floats, label: str, demand: Floats, prices: Floats) -> None:
    periods = np.arange(1, len(prices) + 1)
    bars = axes.bar(periods, heights, color=COLOURS[5], label=label)
    dots = axes.plot(periods, demand, "ko", markersize=4 if len(periods) < 60 else 1, label="expected demand")
    right = axes.twinx()
    edges = np.arange(len(prices) + 1) + 0.5
    steps = right.stairs(prices, edges, baseline=None, color=COLOURS[1], linewidth=2, label="price")
    right.set(ylabel="price", ylim=(0, 1.25 * prices.max() or 1))
    right.spines["right"].set_visible(True)
    axes.set_ylim(0, 1.25 * max(heights.max(), demand.max()) or 1)
    whole_ticks(axes.xaxis)
    axes.legend(handles=[bars, *dots, steps], ncols=3, loc="upper center", fontsize="small", columnspacing=1)


def share_charts(chain: Chain, profits: Profits, own_factor: float | None) -> list[Chart]:
    """Chart profit as a share of the bound, by stocking factor. Drawing it solves each policy again at each factor."""
    stocks = np.unique(np.rint(np.minimum(_FACTORS * chain._profitable_demand, 1e15)).astype(np.int64))
    stocks = stocks[stocks > chain.shelves.sum()] - chain.shelves.sum()
    if len(stocks) < 2:
        return []
    draw = partial(_shares, chain, profits, stocks, own_factor)
    return [Chart("Share of the upper bound, with more or less stock", "stocking factor", "share of the bound", draw)]


def _shares(chain: Chain, profits: Profits, stocks: Ints, own_factor: float | None, axes: Axes) -> None:
    from matplotlib.ticker import PercentFormatter

    bounds = lowest_bounds(chain, stocks)
    bounds[~(np.isfinite(bounds) & (bounds > 0))] = np.nan
    factors = (stocks + chain.shelves.sum()) / chain._profitable_demand
    for place, (policy, profits_at) in enumerate(profits):
        marker = _MARKERS[place % len(_MARKERS)]
        axes.plot(factors, profits_at(stocks) / bounds, marker=marker, markersize=4, label=policy)
    if own_factor is not None and factors[0] <= own_factor <= factors[-1]:
        axes.axvline(own_factor, color="0.6", linestyle="-", linewidth=1, zorder=0, label="this stock")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
