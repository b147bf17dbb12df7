"""The figures of Federgruen and Heching (1999) and Zipkin (2008), each with the keys of its problem."""

from typing import NamedTuple

from sellthrough.plugin import Noise


class GeometricFromOne(Noise):
    """Geometric on 1, 2, 3, …, for a mean of at least 1"""

    name = "geometric-from-one"

    def tail(self, units, mean):
        return (1 - 1 / mean) ** units


# Table I's other item, as changes to the dress.
SKIRT = {
    "demand.intercept": 57,
    "demand.slope": 1,
    "prices.min": 15,
    "unit_cost": 14.05,
    "holding_cost": 0.17,
    "shortage_cost": 16.83,
    "salvage": 11.24,
}
EMERGENCY = {"shortage": "emergency", "shortage_cost": 221.5}
MARKDOWNS = {"rules.markdown_only": True, "rules.current_price": 40}


MARKDOWNS_FROM_ANY_PRICE = {"rules.markdown_only": True}

FIXED_PRICES = {"dress": ({}, 40), "skirt": (SKIRT, 37)}  # Table I


class LongRun(NamedTuple):
    """A row of Table II, with the base stock and list price where the text gives them."""

    keys: dict
    profit: float
    settled: int | None = None  # the weeks left from which the base stock and list price no longer change
    order_up_to: int | None = None
    price: int | None = None


def _by_cv(label, keys, rows):
    return {f"cv {cv}{label}": LongRun({**keys, "demand.noise.cv": cv}, *row) for cv, row in rows.items()}


_BACKLOGGED = {1.4: (901.85, 15), 1.2: (914.21, 10), 1.0: (925.54, 9), 0.75: (937.84, 6), 0.5: (947.76, 4)}
_RATIOS = {0.99: (925.52, 9), 0.97: (931.65, 10), 0.95: (934.80, 9), 0.9: (939.52, 9)}

# The rows of Table II, by the figure that draws them.
BY_FIGURE = {
    4: _by_cv("", {}, _BACKLOGGED | {0.25: (955.98, 3), 0.12: (960.10, 2)}),
    5: {
        f"critical ratio {ratio}": LongRun({"shortage_cost": 0.22 * ratio / (1 - ratio)}, *row)
        for ratio, row in _RATIOS.items()
    },
    6: {
        "slope 5": LongRun({"demand.intercept": 254, "demand.slope": 5}, 975.64, 10, price=37),
        "slope 3": LongRun({}, 925.52, 9, 205, 40),
        "slope 1": LongRun({"demand.intercept": 94, "demand.slope": 1, "prices.max": 70}, 1265.03, 8, 136, 58),
    },
    7: {
        "normal": LongRun({}, 925.52, 9),
        "geometric": LongRun({"demand.noise": GeometricFromOne()}, 910.99, 7),
        "Poisson": LongRun({"demand.noise": "poisson"}, 959.37, 2),
    },
    8: _by_cv(", emergency", EMERGENCY, {1.4: (884.35, 13), 1.2: (900.92, 11), 1.0: (915.30, 8), 0.75: (931.03, 6)}),
    9: _by_cv(", markdowns only", MARKDOWNS_FROM_ANY_PRICE, {cv: row[:1] for cv, row in _BACKLOGGED.items()}),
}
TABLE_II = {label: row for rows in BY_FIGURE.values() for label, row in rows.items()}

# The text's figures for geometric demand: its cv at a price of 40, and its base stock over that of the normal.
GEOMETRIC_CV, GEOMETRIC_LEVEL = 0.9906, 1.13
# The text's largest gain over the fixed price with five weeks left, in percent, at a cv of 1.4 (Figure 11).
GAINS = {"backlog": ({}, 2.25), "emergency": (EMERGENCY, 6.5)}

# Weeks left, order periods, pricing, and the published level, price and profit.
TABLE_III = [
    (10, None, "free", 242, 41, 8531.69),
    (10, None, "fixed", 256, 40, 8435.83),
    (10, [1], "free", 605, 41, 7761.69),
    (10, [1], "fixed", 874, 40, 6370.60),
    (10, [1], "markdowns*", 679, 45, 6411.08),
    (21, None, "free", 242, 41, 18599.98),
    (21, None, "fixed", 256, 40, 18502.42),
    (21, [1], "free", 1105, 41, 15944.80),
    (21, [1], "fixed", 1571, 40, 12766.07),
    (21, [1], "markdowns", 1578, 40, 12866.81),
    (21, [1, 12], "free", 754, 41, 17022.15),
    (21, [1, 12], "fixed", 1028, 40, 15091.93),
    (21, [1, 12], "markdowns*", 825, 44, 15119.51),
]
PRICING = {"free": {}, "fixed": {"prices": [40]}, "markdowns": MARKDOWNS, "markdowns*": MARKDOWNS}

# Zipkin: the least cost a period by penalty, for lead times of 1 to 4.
ZIPKIN = {
    4: (4.0407, 4.3953, 4.5987, 4.7285),
    9: (5.4382, 6.0936, 6.5314, 6.8359),
    19: (6.6757, 7.6644, 8.3625, 8.8872),
    39: (7.8359, 9.1064, 10.0385, 10.7944),
}
