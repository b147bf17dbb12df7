"""One item's fitted demand as the `[demand]` table of a problem file."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from sellthrough.base.errors import InputError
from sellthrough.base.summary import counted, money, printable
from sellthrough.sales.estimators.log_linear import Status

if TYPE_CHECKING:
    from sellthrough.sales.fitting import Fit

_UNFIT = {Status.WRONG_SIGN.value: "has the wrong sign", Status.UNCLEAR.value: "cannot be told from zero"}


def demand_table(fit: Fit, place: int) -> str:
    """TOML for the item's weekly demand in all its stores together, at today's level and with promotions off."""
    found = fit.demand.items.row(place, named=True)
    item = found["item"]
    name = printable(f'item "{item}"') if item else "the item"
    if fit.elasticity is None:
        raise InputError(f"{fit.history.name}: no price ever changed, so there is no demand curve to write.")
    if found["elasticity"] <= 0:
        raise InputError(
            f"{fit.history.name}: {name} did not sell less at higher prices, so it has no demand curve to write. "
            "Fit more weeks, or name its promotions with --features."
        )
    levels = fit.series.filter(pl.col("item") == item)["level"].to_numpy()
    # The stores' own noise partly cancels in their total; the luck that they share does not.
    own_share = float(((levels / levels.sum()) ** 2).sum()) if levels.any() else 1.0
    dispersion = found["shared_dispersion"] + (found["dispersion"] - found["shared_dispersion"]) * own_share
    stores = f" in {counted(len(levels), 'store')} together" if len(levels) > 1 else ""
    lines = [
        f"# Demand for {name}{stores}, with promotions off. One unit of time is a week.",
        f"# Fitted on prices from {money(found['lowest_price'])} to {money(found['highest_price'])}; "
        f"the elasticity's standard error is {found['standard_error']:.2g}.",
    ]
    if found["status"] in _UNFIT:
        lines.append(f"# Warning: the item's own response to price {_UNFIT[found['status']]}.")
    if not found["price_changed"]:
        lines.append("# Its price never changed, so the elasticity is the group's.")
    season = fit.season(1)[place, 0]
    return "\n".join(
        [
            *lines,
            "[demand]",
            'model = "isoelastic"',
            f"scale = {float(levels.sum() * season)!r}",
            f"elasticity = {found['elasticity']!r}",
            f'noise = {{ model = "negative-binomial", dispersion = {dispersion!r} }}',
            "",
        ]
    )
