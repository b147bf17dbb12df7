"""Choose a curve's keys for all items together, by profile likelihood, around an estimator that is linear in it.

The estimator is run on a sample of the items. Its levels, trends and features then stand still while the keys are
searched for, and the two steps take turns. The last response found is the regressor for the fit of all the items.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.keys import as_keys, check_known, native, under
from sellthrough.base.parallel.workers import Workers
from sellthrough.plugin.models import Curve
from sellthrough.plugin.number_keys import NumberKey, number_keys, other_required_keys, values_at
from sellthrough.plugin.registry import registry, split
from sellthrough.sales.estimators.blocks import SalesBlock, items_and_series, price_changed, with_stock
from sellthrough.sales.estimators.log_linear import LogLinearDemand
from sellthrough.sales.estimators.response import PriceResponse, isoelastic

# Parts of the sales, their workers and a response → the fit.
Estimate = Callable[[Sequence[Any], Workers, PriceResponse], LogLinearDemand]

_SAMPLE_ROWS = 100_000
_TURNS = 3
_STARTS = 20  # for each key
_KEY_SPREAD = 3.0  # the standard deviation of a key's log before any data, which settles keys that sales cannot tell


def fit_with_curve(estimate: Estimate, parts: Sequence[Any], workers: Workers, curve: object) -> LogLinearDemand:
    """Return the estimator's fit under a `curve`: a name, or a table whose given keys are not fitted."""
    keys = CurveKeys.of(curve)
    response = isoelastic()
    if keys.model is type(response.curve):  # its one key is the coefficient itself
        return estimate(parts, workers, response)
    sample, point = _sample(parts, workers), None
    for _ in range(_TURNS):
        likelihood = _Likelihood(sample, estimate([sample], Workers.local(), response))
        point = search(keys, likelihood, point)
        response = PriceResponse(keys.curve(point))
        ends = np.array([min(likelihood.ratios[0], 0.8), max(likelihood.ratios[-1], 1)])
        response = replace(response, unit=max(float(np.diff(-response(ends))[0] / np.diff(np.log(ends))[0]), 1e-6))
    return estimate(parts, workers, response)


@dataclass(frozen=True)
class CurveKeys:
    """A curve's keys: those `given`, and the `free` ones."""

    model: type[Curve]
    given: dict[str, Any]
    free: dict[str, NumberKey]

    @classmethod
    def of(cls, curve: object) -> Self:
        table = as_keys(native(curve))
        model, given = split(Curve, table)  # type: ignore[type-abstract]
        with under("curve"):
            check_known(given, [field.alias or name for name, field in model.model_fields.items()])
        if model.name == "isoelastic" and given:
            raise InputError('the curve "isoelastic" takes no keys here. To plan on a given one, set "elasticity".')
        if (free := _free_keys(model, given)) is None:
            raise InputError(
                f'the curve "{model.name}" cannot be fitted, as it needs keys that are not plain numbers. '
                f"Choose from: {', '.join(fittable_curves())}."
            )
        return cls(model, given, free)

    def curve(self, point: Floats) -> Curve:
        """Return the curve at a point of the search, whose coordinates have no bounds and start at 0."""
        return self.model(**self.given, **values_at(self.free, point))


def fittable_curves() -> list[str]:
    """Return the names of the registered curves of the price alone whose keys are numbers."""
    curves = [entry.plugin for entry in registry.of_kind(Curve.kind).values() if issubclass(entry.plugin, Curve)]
    return [curve.name for curve in curves if _free_keys(curve, {}) and not (curve.uses_stock or curve.uses_last_price)]


def _free_keys(model: type[Curve], given: dict[str, Any]) -> dict[str, NumberKey] | None:
    """Return the keys to fit, or None if the curve has none or needs one that is not a number."""
    numbers = number_keys(model)
    if not numbers or set(other_required_keys(model)) - set(given):
        return None
    return {key: number for key, number in numbers.items() if key not in given}


def _sample(parts: Sequence[Any], workers: Workers) -> pl.DataFrame:
    """Return the sales of every so many items, of those whose price changed. It does not depend on the parts."""
    items = pl.concat(workers.collect(_item_sizes, parts)).sort("item")
    items = items.filter(pl.col("changed") | ~pl.col("changed").any())
    chosen = items["item"].gather_every(-(-int(items["rows"].sum()) // _SAMPLE_ROWS))
    sample: pl.DataFrame = pl.concat(workers.collect(partial(_of_items, chosen), parts))
    return sample.sort("item", "store", "week")


def _item_sizes(sales: pl.DataFrame) -> pl.DataFrame:
    sales = with_stock(sales)
    items, series = items_and_series(sales)
    changed = price_changed(sales["price"].to_numpy(), items, series)
    return pl.DataFrame({"item": sales["item"].gather(items.first), "rows": items.sizes, "changed": changed})


def _of_items(items: pl.Series, sales: pl.DataFrame) -> pl.DataFrame:
    return with_stock(sales).filter(pl.col("item").is_in(items.implode()))


class _Likelihood:
    """The Poisson likelihood of a response, with rows weighted for dispersion and a free level for each series."""

    def __init__(self, sales: pl.DataFrame, demand: LogLinearDemand) -> None:
        block, items = SalesBlock.of(sales), demand.items
        self.ratios, self._place = np.unique(block.ratio, return_inverse=True)
        coefficient, dispersion = (block.items.spread(items[name].to_numpy()) for name in ("coefficient", "dispersion"))
        fitted = np.maximum(demand.fitted_units(sales), 1e-12) * block.exposure
        self._rest = np.log(fitted) - coefficient * demand.response(block.ratio)
        typical = items["coefficient"].to_numpy().mean()
        self._multiple = np.clip(coefficient / typical, 0.2, 5) if typical > 0 else 1.0
        # A week that sold out shows only a lower limit on demand.
        self._weight = np.where(block.sold_out, 1e-9, 1 / (1 + dispersion * fitted))
        self._sold, self._series = self._weight * block.units, block.series

    def __call__(self, curve: Curve) -> float:
        log_mean, series = self._rest + self._multiple * PriceResponse(curve)(self.ratios)[self._place], self._series
        log_mean -= series.spread(series.highest(log_mean))
        expected = series.sum(self._weight * np.exp(log_mean))
        return float((self._sold * log_mean).sum() - (series.sum(self._sold) * np.log(expected)).sum())


def search(keys: CurveKeys, likelihood: Callable[[Curve], float], start: Floats | None) -> Floats:
    """Return the best point found from `start`, or else from the best of many."""
    from scipy.optimize import minimize

    errors: list[Exception] = []

    def loss(point: Floats) -> float:
        try:
            found = point @ point / (2 * _KEY_SPREAD**2) - likelihood(keys.curve(point))
        except (InputError, PluginError) as error:  # keys that the curve refuses, or cannot compute with
            errors.append(error)
            return np.inf
        return float(np.nan_to_num(found, nan=np.inf, posinf=np.inf))

    size = len(keys.free)
    if start is None:
        starts = np.vstack([np.zeros(size), np.random.default_rng(0).normal(0, 1.5, (_STARTS * size, size))])
        start = np.asarray(min(starts, key=loss))
        if loss(start) == np.inf:
            raise errors[0] if errors else InputError(f'the curve "{keys.model.name}" sells nothing at the full price.')
    if not size:
        return start
    options = {"initial_simplex": start + 0.3 * np.eye(size + 1, size), "xatol": 1e-3, "fatol": 1e-4}
    best: Floats = minimize(loss, start, method="Nelder-Mead", options=options).x
    for key in np.eye(size, dtype=bool):  # one that only scales the curve goes back to where it started
        best = min([np.where(key, 0, best), best], key=loss)
    return best
