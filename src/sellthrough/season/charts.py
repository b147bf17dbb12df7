"""A season's charts."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.results.charts import COLOURS, Chart
from sellthrough.season.model.graph import EXIT
from sellthrough.season.model.policy_table import PolicyTable
from sellthrough.season.problem import Season
from sellthrough.season.solver.forward import Outcome
from sellthrough.season.solver.order import Opening

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.patches import Patch

_MOST_LEVELS = 600  # finer than the chart's pixels


def charts(season: Season, opening: Opening[PolicyTable], outcome: Outcome) -> list[Chart]:
    table, end = opening.solver_output, sum(season.periods)
    found = []
    if opening.units:
        in_state = ", in the likeliest state of the rules" if table.graph.remembers else ""
        if in_state and season.demand.uses_last_price and not season.rules.model_fields_set:
            in_state = ", at the likeliest last price"
        of_rules = in_state
        if table.exposures:
            in_state = ", at the likeliest exposure" + " and state of the rules" * table.graph.remembers
        title = "Price by stock and time" + in_state
        found += [
            Chart(title, "time", "stock", partial(_price_map, table, opening.units, outcome, end)),
            Chart("Expected price, while still selling", "time", "price", partial(_price_path, outcome, end)),
        ]
        if table.exposures and len(table.exposures[middle := len(table.times) // 2]) > 1:
            title = f"Price by stock and exposure at time {table.times[middle]:g}" + of_rules
            found.append(Chart(title, "exposure", "stock", partial(_exposure_map, table, middle, outcome)))
        if exits := _exit_sets(table, opening.units, outcome):
            title = "Stock at which to exit" + in_state
            found.append(Chart(title, "time", "stock", partial(_exit_bars, exits, opening.units, outcome, end)))
    if season.stock is None:
        found.append(Chart("Profit against the order", "order", "expected profit", partial(_by_order, opening)))
    # Under a target these values would hold its penalty, and a policy that learns is solved for one stock.
    elif season.rules.sell_through is None and not table.exposures:
        found.append(Chart("Profit against the stock", "stock", "expected profit", partial(_by_order, opening)))
    return found


def _price_map(table: PolicyTable, units: int, outcome: Outcome, end: float, axes: Axes) -> None:
    reviews = table.times.searchsorted(outcome.reviews)
    columns = zip(reviews, outcome.likeliest_state, strict=True)
    exits = _draw_prices(table, units, columns, np.append(outcome.reviews, end), axes)
    axes.plot(outcome.reviews, outcome.expected_stock, color="white", linestyle="-", linewidth=3.5)
    marker = "o" if len(reviews) < 30 else ""
    handles = axes.plot(outcome.reviews, outcome.expected_stock, "k-", marker=marker, label="expected stock")
    axes.legend(handles=[*handles, *exits], frameon=True, framealpha=0.95, loc="upper right")


def _exposure_map(table: PolicyTable, review: int, outcome: Outcome, axes: Axes) -> None:
    edges = np.linspace(table.exposures[review][0], table.exposures[review][-1], 301)
    of_rules = outcome.likeliest_state[review] % len(table.graph.stages[review])
    states = table.at_exposure(review, of_rules, (edges[1:] + edges[:-1]) / 2)
    if exits := _draw_prices(table, table.top, ((review, state) for state in states), edges, axes):
        axes.legend(handles=exits, frameon=True, framealpha=0.95, loc="upper right")


def _draw_prices(
    table: PolicyTable, units: int, columns: Iterable[tuple[int, int]], edges: Floats, axes: Axes
) -> list[Patch]:
    """Colour a column of prices by stock for each review and state. Return the legend's entry for exits, if any."""
    from matplotlib.patches import Patch

    stock = np.unique(np.linspace(1, units, _MOST_LEVELS).round().astype(np.int64))
    prices = np.column_stack([table.price(table.choice(review, state, stock)) for review, state in columns])
    if np.isnan(prices).any():
        # The hatching shows wherever the map has no price.
        axes.axvspan(edges[0], edges[-1], facecolor="white", edgecolor="0.55", hatch="///", linewidth=0, zorder=0)
    if not np.isnan(prices).all():
        mesh = axes.pcolormesh(edges, np.append(stock - 0.5, units + 0.5), prices, rasterized=True)
        axes.figure.colorbar(mesh, ax=axes, label="price")
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0.5, units + 0.5))
    return [Patch(facecolor="white", edgecolor="0.55", hatch="///", label="exit")] * bool(np.isnan(prices).any())


def _exit_sets(table: PolicyTable, units: int, outcome: Outcome) -> list[tuple[float, int, int]]:
    """Return the time, the lowest stock and the highest of each range that exits. A time may have several."""
    found = []
    for time, likeliest in zip(outcome.reviews, outcome.likeliest_state, strict=True):
        review = int(table.times.searchsorted(time))
        state, stock = table.stock_ranges(review, units)
        exits = (state == likeliest) & (table.choice(review, state, stock[0]) == EXIT)
        found += [(time, low, high) for low, high in stock.T[exits].tolist()]
    return found


def _exit_bars(exits: list[tuple[float, int, int]], units: int, outcome: Outcome, end: float, axes: Axes) -> None:
    times, low, high = np.array(exits).T
    width = min(0.7 * np.diff(outcome.reviews, append=end).min(), end / 30)
    axes.bar(times, high - low + 1, width, low - 0.5, color=COLOURS[1], label="exit")
    for time, least, _ in exits if len(exits) <= 12 else ():
        axes.annotate(f"{least:,}", (time, least - 0.5), (0, -12), textcoords="offset points", ha="center")
    axes.plot(outcome.reviews, outcome.expected_stock, "k-", label="expected stock")
    axes.set(xlim=(-width, end), ylim=(0, 1.02 * units + 0.5))


def _price_path(outcome: Outcome, end: float, axes: Axes) -> None:
    axes.stairs(outcome.expected_price, np.append(outcome.reviews, end), baseline=None, linewidth=2)
    axes.set_xlim(0, end)


def _by_order(opening: Opening[PolicyTable], axes: Axes) -> None:
    profits: Floats = opening.profits
    allowed = np.flatnonzero(np.isfinite(profits))
    axes.plot(allowed, profits[allowed], marker="." if len(allowed) < 60 else "")
    axes.plot(opening.units, profits[opening.units], "D")
    mark = (opening.units, profits[opening.units])
    axes.annotate(f"{opening.units:,} units", mark, (0, -18), textcoords="offset points", ha="center")
