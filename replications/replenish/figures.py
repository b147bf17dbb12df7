"""The figures of section 7."""

from functools import partial

import sellthrough as st
from replications.replenish.published import BY_FIGURE, GAINS
from replications.replenish.results import gain, weeks_left
from sellthrough.base.results.charts import Chart

_VARIED = {
    4: "spread of demand",
    5: "backlog cost",
    6: "slope of demand",
    7: "shape of demand",
    8: "emergency purchases",
    9: "markdowns only",
}


def _against_weeks(paths, column, axes):
    from matplotlib.ticker import MaxNLocator

    for label, path in paths.items():
        axes.plot(range(1, len(path) + 1), [decided[column] for decided in path], marker=".", label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    if column == 0:  # the lines fill the chart, and the prices beside it leave room for the legend
        axes.legend([], [])


def over_time(paths, *figures):
    """Parts a and b of these figures. `paths` has each scenario's decisions by weeks left."""
    charts = []
    for figure in figures:
        own = {label.partition(",")[0]: paths[label] for label in BY_FIGURE[figure]}
        for column, (part, what) in enumerate([("a", "base stock"), ("b", "list price")]):
            title = f"Figure {figure}{part}: {_VARIED[figure]}"
            charts.append(Chart(title, "weeks left", what, partial(_against_weeks, own, column)))
    return charts


def _last_week(axes):
    solution, stocks = st.solve(weeks_left(1, {"stock": 400})), range(401)
    axes.plot(stocks, [solution.price_at(1, stock) for stock in stocks], drawstyle="steps-mid")


def _gains(axes):
    cvs = sorted(row.keys["demand.noise.cv"] for row in BY_FIGURE[4].values())
    for label, (keys, _) in GAINS.items():
        axes.plot(cvs, [gain(keys, cv) for cv in cvs], marker=".", label=label)
    axes.plot(
        [1.4] * len(GAINS), [published for _, published in GAINS.values()], "ko", fillstyle="none", label="published"
    )


def pricing():
    return [
        Chart("Figure 3: the price in the last week", "stock", "price", _last_week),
        Chart("Figures 11a and 11b: the gain over a fixed price, five weeks left", "cv", "percent", _gains),
    ]
