"""Print how well demand is fitted, on real and simulated sales: `python -m benchmarks.accuracy [DATA_FOLDER]`."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sellthrough as st
from benchmarks import forecast_rival
from tests.sales.shops import backtest, recovery, shop

FILES = {
    "gadgets": ("gadgets-sales.csv", ["feat_main_page"]),
    "orange juice": ("orange-juice-sales.csv", ["deal", "feat"]),
    "pizza": ("pizza-sales.csv", ["DISPLAY", "FEATURE"]),
}
STEADY = {f"simulated, steady price, drift {drift:.0%} a week": {"drift": drift} for drift in (0.02, 0.06, 0.15)}
SHOPS = {
    "a fifth of the weeks short of stock": {"short": 0.2},
    "the same, 4 units a week": {"short": 0.2, "level": 4, "dispersion": 0.4},
    "the same, 4 stores with shared shocks, 26 weeks": {"short": 0.2, "stores": 4, "shock": 0.2, "weeks": 26},
    "6 weeks of history": {"weeks": 6},
    "0.3 units a week in 5 stores, 26 weeks": {"level": 0.3, "stores": 5, "weeks": 26},
    "level drifts 10% a week": {"drift": 0.1},
    "interest fades 4% a week, markdowns by calendar, 26 weeks": {"fade": 0.04, "pricing": "calendar", "weeks": 26},
    "markdowns after slow weeks, drifting level, 26 weeks": {"pricing": "reactive", "drift": 0.1, "weeks": 26},
    "markdowns after slow weeks, steady level, 12 weeks": {"pricing": "reactive", "weeks": 12},
    "markdowns when the season so far is behind, 16 weeks": {"pricing": "behind", "weeks": 16},
}


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def histories(folder):
    for name, (file, features) in FILES.items():
        if (folder / file).exists():
            yield name, st.fit(folder / file, plain=True, features=features).history
        else:
            print(f"{folder / file} is absent, and is skipped.", file=sys.stderr)
    for name, kind in STEADY.items():
        yield name, shop(items=200, weeks=80, dispersion=0.05, pricing="steady", promoted=0, **kind).history()


def rival_wape(history, windows=4):
    """LightGBM's error on the windows of `backtest`."""
    sales = pd.DataFrame(history.weeks.rename({"week": "date"}).to_dict(as_series=False))
    features, errors = [name for name in sales if name.startswith("feature:")], []
    for cut in history.calendar.last_week - 8 * np.arange(1, windows + 1):
        past = sales[sales.date <= cut]
        future = sales[sales.date.between(cut + 1, cut + 8)].merge(past[["item", "store"]].drop_duplicates())
        expected = forecast_rival.forecast(past, future.drop(columns="units"), features)
        errors.append(np.abs(expected - future.units).sum() / future.units.sum())
    return np.mean(errors)


def main(folder):
    row("sales", "WAPE", "LightGBM", "`--plain`", "mean of last 8 weeks", "80% intervals hold", "forecast ÷ actual")
    row(*["---"] * 7)
    for name, history in histories(folder):
        found, plain = backtest(history), backtest(history, plain=True)
        errors = (f"{error:.3f}" for error in (found.wape, rival_wape(history), plain.wape, found.naive_wape))
        row(name, *errors, f"{found.covered:.0%}", f"{found.total:.2f}")
    print()
    row("simulated shop", "bias of the elasticity", "95% intervals hold")
    row(*["---"] * 3)
    for name, kind in SHOPS.items():
        bias, covered = recovery(shop(seed, items=100, **kind) for seed in range(12))
        row(name, f"{bias:+.3f}", f"{covered:.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else os.environ.get("SELLTHROUGH_DATA", "data")))
