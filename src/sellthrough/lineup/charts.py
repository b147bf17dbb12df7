"""A lineup's charts."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.results.charts import COLOURS, DASHES, Chart, name_label, whole_ticks
from sellthrough.base.results.summary import money, percent
from sellthrough.lineup.markets.budget import BudgetMarket
from sellthrough.lineup.markets.tiers import TieredMarket
from sellthrough.lineup.model.arrays import StockStates
from sellthrough.lineup.model.rule import PricingRule

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 12
_MOST_LINES = len(COLOURS)


def charts(
    rule: PricingRule, prices: Floats, shares: Floats, bounds: Floats | None, approximate: Floats | None
) -> list[Chart]:
    market, offered = rule.arrays.market, np.flatnonzero(~np.isnan(prices))
    if not len(offered):
        return []
    offered = offered[np.argsort(-market.products.quality[offered], kind="stable")]
    found = [
        Chart("The price ladder", "quality", "price", partial(_ladder, rule, offered, prices, bounds, approximate))
    ]
    if isinstance(market, BudgetMarket | TieredMarket):
        draw = partial(_plane, market, prices)
        found.append(
            Chart("Who buys what, over contours of the customers", "budget", "lowest acceptable quality", draw)
        )
    else:
        found.append(Chart("Who buys what", "share of customers", "", partial(_shares, rule, offered, shares)))
    if rule.reviews != 1:
        limited = offered[np.isin(offered, StockStates(rule.arrays).limited)]
        lines = offered[np.isin(offered, [*limited, *offered[~np.isin(offered, limited)]][:_MOST_LINES])]
        found.append(Chart("Prices against time, if nothing sells", "time", "price", partial(_by_time, rule, lines)))
        if len(limited):
            draw = partial(_by_stock, rule, lines, limited)
            found.append(Chart("Each price now, against the product's own stock", "stock", "price", draw))
    return found


def _ladder(
    rule: PricingRule, offered: Ints, prices: Floats, bounds: Floats | None, approximate: Floats | None, axes: Axes
) -> None:
    products = rule.arrays.market.products
    quality = products.quality[offered]
    if bounds is not None:
        axes.vlines(quality, *bounds[offered].T, color=COLOURS[5], linewidth=3, label="bounds on the best price")
    if approximate is not None and len(offered) > 1:
        ends = quality.repeat(2), approximate[offered].ravel()
        axes.plot(*ends, "_", color=COLOURS[1], markersize=10, label="approximate bounds")
    if products.price_ranges is not None:
        allowed = np.clip(products.price_ranges[offered], 0, 1.5 * prices[offered].max())
        ranged = np.isfinite(products.price_ranges[offered, 1])
        axes.vlines(quality[ranged], *allowed[ranged].T, color="0.8", linewidth=6, label="prices allowed")
    axes.plot(quality, prices[offered], "o" if len(offered) <= 40 else ".", color=COLOURS[0])
    for product in offered if len(offered) <= _MOST_LABELS else ():
        text, place = f"{name_label(products.name[product])}\n {money(prices[product])}", products.quality[product]
        axes.annotate(text, (place, prices[product]), (3, -3), textcoords="offset points", va="top", fontsize=8)
    axes.margins(0.15)


def _shares(rule: PricingRule, offered: Ints, shares: Floats, axes: Axes) -> None:
    shown = offered[np.sort(np.argsort(-shares[offered])[:_MOST_LABELS])]
    bars = [(name_label(rule.arrays.names[product]), shares[product]) for product in shown]
    bars += [("other products", shares.sum() - shares[shown].sum())] * (len(shown) < len(offered))
    labels, sizes = zip(*bars, ("nothing", 1 - shares.sum()), strict=True)
    drawn = axes.barh(range(len(sizes)), sizes, color=[COLOURS[0]] * len(bars) + ["0.7"], tick_label=labels)
    axes.bar_label(drawn, [percent(size) for size in sizes], padding=4)
    axes.margins(x=0.15)
    axes.invert_yaxis()


def _plane(market: BudgetMarket | TieredMarket, prices: Floats, axes: Axes) -> None:
    """Draw who buys what in the plane of budget and lowest acceptable quality, over the customers' density."""
    from matplotlib import colormaps

    names: tuple[str | None, ...] = market.products.name
    quality, offered = market.products.quality, ~np.isnan(prices)
    if isinstance(market, TieredMarket):
        names, (quality, prices) = market.tiers, market.means(np.array([quality, prices]), np.array([offered] * 2))
    order = [place for place in np.argsort(-quality) if np.isfinite(prices[place])]
    mean, sd = market.customers.moments()
    right = max(mean[0] + 2.5 * sd[0], 1.2 * prices[order].max(), sd[0])
    low, high = min(mean[1] - 2 * sd[1], quality[order].min() - sd[1] / 2), max(mean[1] + 2 * sd[1], quality[order[0]])
    high += (high - low) / 10
    ceiling = right
    for rank, place in enumerate(order):
        if prices[place] < ceiling:
            colour = colormaps["viridis"](0.95 - 0.8 * rank / max(len(order) - 1, 1))
            few = len(order) <= _MOST_LABELS
            axes.fill_between([prices[place], ceiling], low, quality[place], fc=colour, ec="white", alpha=0.55, lw=few)
            if few:
                middle = (prices[place] + ceiling) / 2
                axes.text(
                    middle, low, f" {name_label(names[place] or '')}", rotation=90, ha="center", va="bottom", fontsize=8
                )
            ceiling = prices[place]
    budgets, edges = np.linspace(right / 200, right, 120), np.linspace(low, high, 121)
    crowd = np.diff(market.customers.density(budgets, edges[:, None]), axis=0)
    if crowd.max() > 0:
        levels = np.quantile(crowd[crowd > crowd.max() / 1e3], 0.98) * np.array([0.1, 0.3, 0.6, 0.9])
        axes.contour(budgets, (edges[1:] + edges[:-1]) / 2, crowd, levels, colors="0.3", linewidths=0.6)
    axes.text(0.02, 0.97, "buys nothing", transform=axes.transAxes, va="top")
    axes.set(xlim=(0, right), ylim=(low, high))


def _by_time(rule: PricingRule, lines: Ints, axes: Axes) -> None:
    horizon = rule.arrays.lineup.horizon
    times = np.linspace(0, horizon, min(rule.reviews or 60, 60), endpoint=False)
    prices = np.array([rule.prices(float(time), rule.arrays.stock[None])[0] for time in times])
    if rule.reviews is not None:
        times, prices = np.append(times, horizon), np.vstack([prices, prices[-1]])
    for product in lines:
        style = "default" if rule.reviews is None else "steps-post"
        axes.plot(times, prices[:, product], drawstyle=style, label=name_label(rule.arrays.names[product]))
    axes.set_xlim(0, horizon)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _by_stock(rule: PricingRule, lines: Ints, limited: Ints, axes: Axes) -> None:
    for place, product in enumerate(lines):
        if product in limited:
            levels = np.unique(np.linspace(1, rule.arrays.stock[product], 30).round())
            stock = np.tile(rule.arrays.stock, (len(levels), 1))
            stock[:, product] = levels
            look = {"color": COLOURS[place], "linestyle": DASHES[place], "marker": "."}
            label = name_label(rule.arrays.names[product])
            axes.plot(levels, rule.prices(0.0, stock)[:, product], label=label, **look)  # type: ignore[arg-type]
    whole_ticks(axes.xaxis)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
