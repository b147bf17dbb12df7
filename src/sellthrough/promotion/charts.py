"""A promotion plan's charts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.results.charts import COLOURS, Chart, name_label, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MOST_PRODUCTS = 6
_MARKERS = "os^Dv*"


def charts(names: Sequence[str], paths: Mapping[str, Floats]) -> list[Chart]:
    shown = np.sort(np.argsort(-paths["purchases"].sum(axis=1), kind="stable")[:_MOST_PRODUCTS])
    which = f", of the {len(shown)} best sellers" if len(shown) < len(names) else ""
    labels = [name_label(names[product]) for product in shown]
    prices = partial(_prices, labels, paths["price"][shown], paths["reference_price"][shown])
    titles = {"purchases": "Purchases", "consumption": "Consumption", "pantry": "Pantry at the end of the period"}
    return [
        Chart(f"Prices and reference prices{which}", "period", "price", prices),
        *(
            Chart(title + which, "period", "units, all shoppers", partial(_quantities, labels, paths[key][shown]))
            for key, title in titles.items()
        ),
    ]


def _prices(labels: list[str], prices: Floats, references: Floats, axes: Axes) -> None:
    periods = np.arange(1, prices.shape[1] + 1)
    for price, reference, marker in zip(prices, references, _MARKERS, strict=False):
        (line,) = axes.plot(periods, price, "-", drawstyle="steps-mid", marker=marker, **_markers(periods))
        axes.plot(periods, reference, ":", color=line.get_color())
    handles = [*axes.lines[::2], *axes.plot([], [], ":", color="0.3")]
    _finish(axes, handles, [*labels, "reference price"])


def _quantities(labels: list[str], quantities: Floats, axes: Axes) -> None:
    periods = np.arange(1, quantities.shape[1] + 1)
    for place, (path, marker) in enumerate(zip(quantities, _MARKERS, strict=False)):
        axes.plot(periods, path, "-", color=COLOURS[place], marker=marker, **_markers(periods))
    handles = list(axes.lines)
    axes.axhline(0, color="0.7", linestyle="-", linewidth=0.8, zorder=0)
    _finish(axes, handles, labels)


def _markers(periods: Ints) -> dict[str, Any]:
    return {"markersize": 4, "markevery": max(1, len(periods) // 30)}


def _finish(axes: Axes, handles: Sequence[Line2D], labels: list[str]) -> None:
    """Set integer ticks and add the legend, below the axes so that it hides no spike."""
    whole_ticks(axes.xaxis)
    axes.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4)
