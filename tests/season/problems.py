"""Small random seasons, as keys that both the product and the brute force read."""

import numpy as np

RULES = ("current_price", "markdown_only", "max_changes", "min_hold", "max_step", "min_step", "hold_first")


def small_season(seed, rules=(), **keys):
    random = np.random.default_rng(seed)
    periods = random.choice([0.5, 1.0, 2.0], 3).tolist()
    grid = np.arange(0.25, sum(periods), 0.25)
    values = {
        "current_price": float(random.choice([8, 9, 10, 13])),
        "markdown_only": True,
        "max_changes": int(random.integers(0, 3)),
        "min_hold": int(random.integers(2, 4)),
        "max_step": float(random.choice([0.2, 0.3])),
        "min_step": float(random.choice([0.1, 0.2])),
        "hold_first": int(random.integers(1, 4)),
    }
    found = {
        "periods": periods,
        "reviews": [0.0, *np.sort(random.choice(grid, 3, replace=False)).tolist()],
        "prices": [6.0, 8.0, 10.0, 12.0],
        "stock": int(random.integers(3, 14)),
        "holding_cost": float(random.choice([0, 0.3, 1.5])),
        "holding_on": str(random.choice(["average", "leftover"])),
        "salvage": float(random.choice([-1, 0, 3])),
        "allow_exit": bool(random.random() < 0.7),
        "rules": {rule: values[rule] for rule in rules},
        "demand": {
            "model": "linear",
            "intercept": random.uniform(5, 11, 3).tolist(),
            "slope": 0.6,
            "noise": {"model": "negative-binomial", "dispersion": float(random.choice([0, 0.1]))},
        },
    } | keys
    return {key: value for key, value in found.items() if value is not None}
