"""The charts of a substitutes problem. With more than two products, the maps vary two and hold the others fixed."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.results.charts import Chart, name_label, whole_ticks
from sellthrough.substitutes.problem import Substitutes
from sellthrough.substitutes.solver.forward import Outcome
from sellthrough.substitutes.solver.pricing_table import Pricing, PricingTable, priced

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS = 300  # about one per pixel. With many products there are fewer, as each point must be computed
_MOST_MAPS = 4
_MARKERS = "os^"


def charts(problem: Substitutes, pricing: Pricing, opening: Ints, outcome: Outcome) -> list[Chart]:
    names, found = problem.names, []
    # The two with most stock, in the file's order.
    largest = sorted(np.argsort(-opening, kind="stable")[:2].tolist())
    if isinstance(pricing, PricingTable):
        labels = [
            *(f"{'order' if problem.ordered[at] else 'stock'} of {names[at]}" for at in largest),
            "expected profit",
        ]
        title = "Expected profit by " + ("order" if problem.ordered[largest].any() else "stock")
        found.append(Chart(title, labels[0], labels[1], partial(_profits, pricing, opening, largest)))
    if not problem.on_sale(opening).any():
        return found
    found.append(
        Chart("Expected price, while on sale", "period", "price", partial(_paths, names, outcome.expected_price))
    )
    period = min(1, problem.periods - 1)
    usual = outcome.expected_stock[:, period].round().astype(np.int64)
    for product in sorted(np.argsort(-opening, kind="stable")[: min(_MOST_MAPS, np.count_nonzero(opening))].tolist()):
        varied = largest if product in largest else sorted([product, int(opening.argmax())])
        labels = [*(f"stock of {names[at]}" for at in varied), "price"]
        draw = partial(_price_map, partial(priced, problem, pricing, period), product, varied, opening, usual)
        found.append(Chart(f"Price of {names[product]} in period {period + 1}", labels[0], labels[1], draw))
    return found


def _grid(centre: Ints, varied: list[int], most: Ints) -> tuple[list[Ints], Ints]:
    """Return the levels of each varied product, and the stock at every pair of them as [case, product]."""
    levels = [
        np.unique(np.linspace(0, most[at], _MOST_LEVELS if len(centre) <= _MOST_MAPS else 60).round().astype(np.int64))
        for at in varied
    ]
    points = np.meshgrid(*levels)
    stock = np.tile(centre, (points[0].size, 1))
    stock[:, varied] = np.column_stack([axis.ravel() for axis in points])
    return levels, stock


def _map(axes: Axes, levels: list[Ints], values: Floats, label: str, least: float | None = None) -> None:
    whole_ticks(axes.xaxis)
    if len(levels) == 1:
        axes.plot(levels[0], values, drawstyle="steps-mid" if label == "price" else "default")
        return
    edges = [np.concatenate([[-0.5], (line[1:] + line[:-1]) / 2, [line[-1] + 0.5]]) for line in levels]
    mesh = axes.pcolormesh(*edges, values.reshape(len(levels[1]), -1), vmin=least, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=label, extend="neither" if least is None else "min")
    whole_ticks(axes.yaxis)


def _mark(axes: Axes, point: list[float], label: str) -> None:
    axes.plot(*point, "D", color="white", markeredgecolor="black", markersize=8, label=label, clip_on=False)
    axes.legend(frameon=True, framealpha=0.9, loc="lower left")


def _profits(table: PricingTable, opening: Ints, varied: list[int], axes: Axes) -> None:
    levels, stock = _grid(opening, varied, np.array(table.shape) - 1)
    profits = table.profits[tuple(stock.T)]
    # The colour scale starts at the lower quartile, to show the differences among the better orders.
    _map(axes, levels, profits, "expected profit", float(np.quantile(profits, 0.25)))
    point = [*opening[varied].tolist(), float(table.profits[tuple(opening)])][:2]
    _mark(axes, point, " and ".join(f"{units:,}" for units in opening[varied]) + " units")


def _price_map(
    prices: partial[Floats], product: int, varied: list[int], opening: Ints, usual: Ints, axes: Axes
) -> None:
    levels, stock = _grid(usual, varied, opening)
    _map(axes, levels, prices(stock)[:, product], "price")
    if len(varied) > 1:
        _mark(axes, usual[varied].tolist(), "expected stock")


def _paths(names: list[str], paths: Floats, axes: Axes) -> None:
    periods = np.arange(1, paths.shape[1] + 1)
    # Colours and dashes repeat after seven lines, so the marker changes then.
    for place, (name, path) in enumerate(zip(names, paths, strict=True)):
        axes.plot(periods, path, label=name_label(name), marker=_MARKERS[place // 7], markevery=max(1, len(path) // 15))
    if len(names) > _MOST_MAPS:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", ncols=1 + len(names) // 15)
    whole_ticks(axes.xaxis)
