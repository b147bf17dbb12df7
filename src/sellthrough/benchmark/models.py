"""Put another model into a problem, with the keys that bring it closest to the problem's own.

Most models' keys have no defaults, and invented values would time some other problem: one with no demand, perhaps.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, PluginError
from sellthrough.lineup import Lineup
from sellthrough.lineup.model.arrays import LineupArrays
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.choice import ChoiceModel, Market
from sellthrough.plugin.demand import Demand
from sellthrough.plugin.joint import JointCurve
from sellthrough.plugin.models import Curve, Noise
from sellthrough.plugin.noise_checks import checked_counts
from sellthrough.plugin.number_keys import NumberKey, number_keys, other_required_keys, values_at
from sellthrough.plugin.problem import Problem
from sellthrough.replenish import Replenish
from sellthrough.season import Season
from sellthrough.substitutes import Substitutes
from sellthrough.substitutes.demand import JointDemand

_POINTS = 30  # prices at which two models are held together
_STOCK = 50  # units, for a curve that depends on them
_LARGEST_MEAN = 1_000.0  # units at which two noises are held together, to keep that quick
_STARTS = 40  # of the search, for each key
_WORST_MISFIT = 1.0  # an error as large as the answers themselves


@dataclass(frozen=True)
class ModelKey:
    """A key of a problem that holds a model of the class `base`, at present `own`.

    `answers` gives a model's rates, shares or tail probabilities at fixed points, and `target` is the problem's own.
    `overrides` gives the changes to the problem's keys that put a model in.
    """

    base: type[Plugin]
    own: Plugin
    answers: Callable[[Any], Floats]
    target: Floats
    overrides: Callable[[Any], dict[str, Any]]


def model_keys(problem: Problem) -> Iterator[ModelKey]:
    """Yield the keys that hold a model for the whole problem. An allocation has none, as each store has its own."""
    if isinstance(problem, Season | Replenish):
        periods = len(problem.periods) if isinstance(problem, Season) else problem.horizon
        yield from _demand_keys(problem.demand, periods, np.array(problem.prices))
    elif isinstance(problem, Substitutes):
        yield from _joint_demand_keys(problem)
    elif isinstance(problem, Lineup):
        yield _choice_key(problem)


def _demand_keys(demand: Demand, periods: int, ladder: Floats) -> Iterator[ModelKey]:
    """One curve stands for all periods, and a seasonality keeps each period's demand."""
    prices = ladder[:: 1 + len(ladder) // _POINTS]
    state = {"stock": _STOCK, "last_price": None}
    means = np.array([demand.mean(period, prices, 1.0, **state) for period in range(periods if demand.lists else 1)])

    def rates(curve: Curve) -> Floats:
        return Demand.from_keys(curve).mean(0, prices, 1.0, **state)

    def overrides(curve: Curve) -> dict[str, Any]:
        factors = (means.sum(axis=1) / rates(curve).sum()).tolist()
        kept = {"noise": demand.keys["noise"]} if "noise" in demand.keys else {}
        return {"demand": _table(curve) | kept | {"seasonality": factors if len(factors) > 1 else factors[0]}}

    yield ModelKey(Curve, demand.curves[0], rates, means.mean(axis=0), overrides)
    yield _noise_key(demand.noise(0), float(means.mean()))


def _joint_demand_keys(problem: Substitutes) -> Iterator[ModelKey]:
    demand, random = problem.demand, np.random.default_rng(0)
    prices = np.column_stack([random.choice(product.prices, _POINTS) for product in problem.products])

    def rates(curve: JointCurve) -> Floats:
        alone = JointDemand.from_keys(curve)
        alone.check(1, len(problem.products))
        return alone.rates(0, prices).clip(0)

    def overrides(curve: JointCurve) -> dict[str, Any]:
        return {"demand": _table(curve) | {key: demand.keys.get(key) for key in ("noise", "seasonality")}}

    target = rates(demand.curves[0])
    yield ModelKey(JointCurve, demand.curves[0], rates, target, overrides)
    yield _noise_key(demand.noise(0, 0), float(target.mean()))


def _noise_key(own: Noise, mean: float) -> ModelKey:
    mean = min(mean, _LARGEST_MEAN)
    cap = int(3 * mean) + 10

    def tail(noise: Noise) -> Floats:
        return np.asarray(1 - checked_counts(noise, np.array([mean]), cap).dense(cap)[0].cumsum())

    return ModelKey(Noise, own, tail, tail(own), lambda noise: {"demand.noise": _table(noise)})


def _choice_key(lineup: Lineup) -> ModelKey:
    arrays, products = LineupArrays(lineup), lineup.choice_products()
    best = arrays.best_prices(arrays.unit_cost[None]).prices
    prices = best * np.random.default_rng(0).uniform(0.7, 1.3, (_POINTS, len(products)))

    def shares(model: ChoiceModel) -> Floats:
        with model.answering():
            model.check_products(products)
        return Market(model, products).shares(prices)

    return ModelKey(ChoiceModel, lineup.choice, shares, shares(lineup.choice), lambda model: {"choice": _table(model)})


def _table(model: Plugin) -> dict[str, Any]:
    return model.to_keys() | {model.name_key: model.name}


def closest(model: type[Plugin], key: ModelKey) -> Plugin:
    """Return the model with the values of its numeric keys that best give the answers of the problem's own."""
    if lacking := other_required_keys(model):
        raise InputError(f'its key "{lacking[0]}" has no default and is not a number. Give a file that uses it.')
    numbers = number_keys(model)
    # A model may need just one of its optional keys, as "normal" needs "sd" or "cv".
    optional = [name for name, field in model.model_fields.items() if _is_optional_number(field.annotation)]
    errors: list[InputError | PluginError] = []
    for keys in [numbers, *(numbers | {name: NumberKey(0, np.inf, None)} for name in optional)]:
        point, misfit = _search(partial(_misfit, model, keys, key, errors), len(keys))
        if misfit < _WORST_MISFIT:
            return model(**{name: float(f"{value:.5g}") for name, value in values_at(keys, point).items()})
    if misfit == np.inf and errors:
        raise next((error for error in errors if isinstance(error, PluginError)), errors[0])
    raise InputError("no values of its keys were found that come near this problem's demand.")


def _is_optional_number(annotation: object) -> bool:
    kinds = get_args(annotation)
    return type(None) in kinds and any(float in (kind, *get_args(kind)[:1]) for kind in kinds)


def _misfit(
    model: type[Plugin],
    keys: dict[str, NumberKey],
    key: ModelKey,
    errors: list[InputError | PluginError],
    point: Floats,
) -> float:
    """Shape and level count apart, so that the search has a slope to follow where the level is far out."""
    try:
        with model.blamed():
            answers = key.answers(model(**values_at(keys, point)))
    except (InputError, PluginError) as error:  # keys that the model refuses, or cannot compute with
        errors.append(error)
        return np.inf
    with np.errstate(all="ignore"):
        level = answers.sum() / key.target.sum()
        shape = ((answers / level - key.target) ** 2).sum() / (key.target**2).sum()
        misfit = shape + 0.01 * np.log(level) ** 2 + 1e-7 * point @ point
    return float(misfit) if np.isfinite(misfit) else np.inf


def _search(misfit: Callable[[Floats], float], size: int) -> tuple[Floats, float]:
    from scipy.optimize import minimize

    starts = np.vstack([np.zeros(size), np.random.default_rng(0).normal(0, 4, (_STARTS * size, size))])
    start = min(starts, key=misfit)
    if not size or misfit(start) == np.inf:
        return start, misfit(start)
    options = {"initial_simplex": start + np.eye(size + 1, size), "xatol": 1e-3, "fatol": 1e-7}
    found = minimize(misfit, start, method="Nelder-Mead", options=options)
    return found.x, found.fun
