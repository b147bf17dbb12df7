"""Simulated paths as bands of quantiles, and the charts of simulated runs."""

from __future__ import annotations

import warnings
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.results.charts import COLOURS, Chart
from sellthrough.base.sampling import Runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_FANS = 8


def mean_path(path: Floats) -> Floats:
    """Return the mean at each time of a path given as [run, time]. It is NaN where no run has a value."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmean(path, axis=0))


def bands(path: Floats) -> dict[str, Floats]:
    """Return `mean_path`, and the quantiles at each time."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        quantiles = np.nanquantile(path, QUANTILES, axis=0)
    return {"mean": mean_path(path), **dict(zip(map(str, QUANTILES), quantiles, strict=True))}


def fan_charts(runs: Runs) -> list[Chart]:
    return [
        Chart(f"Paths of {name}", "time", name, partial(_fan, runs.times, path))
        for name, path in list(runs.paths.items())[:_MOST_FANS]
    ]


def run_charts(runs: Runs) -> list[Chart]:
    """Return the fan charts, and a histogram of the profit if there are several runs."""
    histogram = Chart("Profit of a simulated run", "profit", "runs", partial(_histogram, runs.profit))
    return fan_charts(runs) + [histogram] * (len(runs.profit) > 1)


def _histogram(profit: Floats, axes: Axes) -> None:
    margin = 1e-6 * (1 + abs(profit.mean()))  # equal profits must still fill a bin
    axes.hist(profit, bins=50, range=(profit.min() - margin, profit.max() + margin), color=COLOURS[5])
    axes.axvline(profit.mean(), color="black", label="mean")


def _fan(times: Floats, path: Floats, axes: Axes) -> None:
    found, several = bands(path), len(path) > 1
    if several:
        for low, high, alpha, label in (("0.05", "0.95", 0.18, "9 runs in 10"), ("0.25", "0.75", 0.35, "half")):
            axes.fill_between(times, found[low], found[high], color=COLOURS[0], alpha=alpha, lw=0, label=label)
    axes.plot(times, found["mean"], "-", color="black", marker="." if len(times) < 30 else "", label="mean" * several)
