"""A fit as the demand of a problem."""

import json

import numpy as np

from sellthrough.base.errors import InputError
from sellthrough.base.results.summary import counted, money, printable
from sellthrough.plugin.demand import curve_keys
from sellthrough.sales.fitted import Fitted, Status

_UNFIT = {Status.WRONG_SIGN.value: "has the wrong sign", Status.UNCLEAR.value: "cannot be told from zero"}


def demand_table(fit: Fitted, item: str) -> str:
    """Return TOML for the item's demand next week, in all its stores together and with promotions off."""
    row = fit.items.filter(item=item)
    found, name = row.row(0, named=True), printable(f'item "{item}"') if item else "the item"
    if fit.elasticity is None:
        raise InputError(f"{fit.history.name}: no price ever changed, so there is no demand curve to write.")
    if found["elasticity"] <= 0:
        raise InputError(
            f"{fit.history.name}: {name} did not sell less at higher prices, so it has no demand curve to write. "
            "Fit more weeks, or name its promotions with --features."
        )
    series = fit.series.filter(item=item).with_columns(reference_price=found["usual_price"])
    levels = np.nan_to_num(fit.demand.mean(fit.next_week(series)))
    # The stores' own noise partly cancels in their total; the shocks that they share do not.
    own_share = float(((levels / levels.sum()) ** 2).sum()) if levels.any() else 1.0
    dispersion = found["shared_dispersion"] + (found["dispersion"] - found["shared_dispersion"]) * own_share
    stores = f" in {counted(len(levels), 'store')} together" if len(levels) > 1 else ""
    error = f"; the elasticity's standard error is {found['standard_error']:.2g}" if found["standard_error"] else ""
    lines = [
        f"# Demand for {name}{stores}, with promotions off. One unit of time is a week.",
        f"# Fitted on prices from {money(found['lowest_price'])} to {money(found['highest_price'])}{error}.",
    ]
    lines.append("# It is next week's demand for this line. For the buy of a new line, use `sellthrough buy`.")
    if found["status"] in _UNFIT:
        lines.append(f"# Warning: the item's own response to price {_UNFIT[found['status']]}.")
    if not found["price_changed"]:
        lines.append("# Its price never changed, so the elasticity is the group's.")
    prices = np.linspace(0.25 * found["lowest_price"], 1.5 * found["highest_price"], 51)
    keys = curve_keys(prices, fit.item_rates(row["item"], 1, prices[None])[0])
    lines += ["[demand]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    lines.append(f"# A week's demand{stores}, with a mean of m, has a variance of m + dispersion * m^2.")
    return "\n".join([*lines, f'noise = {{ model = "negative-binomial", dispersion = {dispersion!r} }}', ""])
