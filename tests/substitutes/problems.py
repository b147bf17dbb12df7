"""Small random problems, as the keys of a file."""

import numpy as np

NORMAL = {"model": "normal", "sd": 1.5}
POISSON = {"model": "poisson"}


def random_keys(seed, products, periods=2, rungs=2, scale=1, noises=(NORMAL, POISSON), stock=None):
    """Cross effects of both signs, prices past the point where demand ends, and every optional key."""
    random = np.random.default_rng(seed)
    slopes = random.uniform(-0.1, 0.5, (products, products)) / max(1, products - 1)
    np.fill_diagonal(slopes, -random.uniform(0.7, 1, products))
    listed = [
        {
            "name": f"product {place}",
            "prices": sorted(random.uniform(1, 9, rungs).round(2).tolist()),
            "unit_cost": random.uniform(0.6, 2),
            "holding_cost": random.uniform(0, 0.5),
            "backorder_cost": random.uniform(2, 12),
            "salvage": random.uniform(-0.5, 0.5),
        }
        | ({"first_price": 3.3} if random.random() < 0.2 else {})
        | ({} if stock is None or stock[place] is None else {"stock": stock[place]})
        for place in range(products)
    ]
    demand = {
        "model": "cross-linear",
        "intercepts": (scale * random.uniform(3, 6, (periods, products))).tolist(),
        "slopes": (scale * slopes).tolist(),
        "noise": [noises[at] for at in random.integers(len(noises), size=products)],
    }
    choices = {"discount": [1, 0.85][random.integers(2)], "sold_out": ["spill", "drop"][random.integers(2)]}
    return {"periods": periods, "products": listed, "demand": demand, **choices}


def with_shortage(keys, shortage, share=None):
    """The keys under another `shortage`, in which the first product backorders only `share`, if that is given."""
    first, *others = keys["products"]
    first = first if share is None else first | {"backorder_share": share}
    return keys | {"shortage": shortage, "products": [first, *others]}
