"""The checks that every built-in plugin passes, for plugin authors to call from their own tests.

Each takes an instance of the plugin, or its class if no key is required. It raises AssertionError, or the PluginError
that a user would meet, and returns nothing. Wrong arguments raise InputError.
"""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from sellthrough.analysis.simulate import simulate
from sellthrough.analysis.solve import resolved, solve
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.parallel.workers import Workers
from sellthrough.examples import FOLDER
from sellthrough.lineup.model.arrays import LineupArrays
from sellthrough.lineup.problem import Lineup
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.choice import ChoiceModel, Market
from sellthrough.plugin.demand import Demand
from sellthrough.plugin.estimator import Estimator
from sellthrough.plugin.joint import JointCurve
from sellthrough.plugin.models import Curve, Noise
from sellthrough.plugin.noise_checks import checked_counts, mean_warnings
from sellthrough.plugin.problem import Policy, Problem
from sellthrough.plugin.registry import checked_class, registry
from sellthrough.substitutes.demand import JointDemand

if TYPE_CHECKING:
    from sellthrough.tables import Source

__all__ = ["check_choice_model", "check_curve", "check_estimator", "check_joint_curve", "check_noise", "check_policy"]

P = TypeVar("P", bound=Plugin)

_CHECKS: dict[type[Plugin], str] = {
    Curve: "check_curve",
    JointCurve: "check_joint_curve",
    Noise: "check_noise",
    ChoiceModel: "check_choice_model",
    Policy: "check_policy",
    Estimator: "check_estimator",
}
_PRODUCTS = [
    {"name": "good", "quality": 3, "tier": "basic"},
    {"name": "better", "quality": 4, "tier": "basic"},
    {"name": "best", "quality": 5, "tier": "premium"},
]


def _require(holds: object, plugin: Plugin, what: str) -> None:
    # Not `assert`, which python -O would remove.
    if not holds:
        raise AssertionError(f'the {plugin.kind} "{plugin.name}" {what}')


def _described(given: object) -> str:
    return f"the class {given.__name__}" if isinstance(given, type) else f"an instance of {type(given).__name__}"


def _instance(given: P | type[P], base: type[Plugin]) -> P:
    """Return the plugin that the check of this `base` was given, as an instance, once it passes what all must."""
    own = given if isinstance(given, type) else type(given)
    if not issubclass(own, base):
        advice = "".join(f" Use {check}." for other, check in _CHECKS.items() if issubclass(own, other))
        raise InputError(f"{_CHECKS[base]} takes your {base.__name__} first, not {_described(given)}.{advice}")
    checked_class(own)
    keys = [f"{field.alias or name}=..." for name, field in own.model_fields.items() if field.is_required()]
    if isinstance(given, type) and keys:
        raise InputError(f"{_CHECKS[base]} needs values for the keys. Give it {own.__name__}({', '.join(keys)}).")
    plugin = given() if isinstance(given, type) else given
    try:
        survives = pickle.loads(pickle.dumps(plugin)) == plugin
    except (AttributeError, pickle.PicklingError):
        survives = False
    _require(survives, plugin, "does not survive pickling, which workers need. Define it at the top of a module")
    return plugin


def _to_try(values: object, example: str, dimensions: int = 1) -> Floats:
    """Return the numbers that a check is to try. With none it would pass anything."""
    with suppress(TypeError, ValueError):
        array = np.array(values, float, ndmin=dimensions)
        if array.ndim == dimensions and array.size and np.isfinite(array).all():
            return array
    raise InputError(f"give some numbers to try, as in {example}.")


def check_curve(
    curve: Curve | type[Curve],
    prices: Sequence[float] = (0.5, 1, 2, 5, 10, 20, 50, 100),
    stocks: Sequence[int] = (1, 2, 10, 100, 10_000),
) -> None:
    """Check a curve.

    Its rates must be finite, not negative, the same alone as in an array, and never rise with price. If it uses the
    stock or the last price, that must hold at each of `stocks`, and after each of `prices`.

    Parameters
    ----------
    curve : Curve
        With its keys.
    prices : sequence of float
        Those to try.
    stocks : sequence of int
        Those to try, in units from 1, for a curve that sets `uses_stock`.
    """
    curve = _instance(curve, Curve)
    demand, ladder = Demand.from_keys(curve), np.sort(_to_try(prices, "prices=[10, 20, 40]"))
    levels = _to_try(stocks if curve.uses_stock else 1, "stocks=[1, 10, 100]")
    states = levels, ladder if curve.uses_last_price else ladder[:1]
    stock, last, price = np.meshgrid(*states, ladder, indexing="ij")
    rates = demand.mean(0, price, stock=stock, last_price=last)
    cases = zip(price.reshape(-1, 1), stock.flat, last.flat, strict=True)
    alone = [demand.mean(0, one, stock=units, last_price=before)[0] for one, units, before in cases]
    _require(np.allclose(rates.ravel(), alone, rtol=1e-12, atol=0), curve, "gives another rate for a price on its own")
    _require((np.diff(rates) <= 1e-12 * rates[..., 1:]).all(), curve, "sells more at a higher price")


def check_joint_curve(curve: JointCurve | type[JointCurve], prices: Sequence[Sequence[float]]) -> None:
    """Check a curve for several products.

    Its rates must be finite, the same alone as in an array, and never rise with their own price. With any one product
    gone, each price must count as itself or as the lower one at which its rate is 0.

    Parameters
    ----------
    curve : JointCurve
        With its keys.
    prices : sequence of sequence of float
        Those to try, as [case, product].
    """
    curve = _instance(curve, JointCurve)
    demand, cases = JointDemand.from_keys(curve), _to_try(prices, "prices=[[6, 8], [12, 6]] for two products", 2)
    demand.check(1, cases.shape[1])
    rates = demand.rates(0, cases)
    _require(np.isfinite(rates).all(), curve, "gives rates that are not finite")
    rounding = 1e-9 * np.abs(rates).max()
    one_by_one = [demand.rates(0, case)[0] for case in cases[:, None]]
    _require(np.allclose(rates, one_by_one, rtol=0, atol=rounding), curve, "gives other rates for a case on its own")
    for own in np.eye(cases.shape[1], dtype=bool):
        dearer = demand.rates(0, cases + own * 0.01 * (1 + cases))
        _require((dearer <= rates + rounding)[:, own].all(), curve, "sells more of a product at a higher price")
        asked = np.where(own, np.nan, cases)
        counted = demand.counted(0, asked, spill=True)
        left = demand.rates(0, counted)
        fits = np.where(counted == asked, left >= -rounding, ~(counted > asked) & (np.abs(left) <= 1e3 * rounding))
        _require(fits.all(), curve, "counts a price as neither itself nor the one at which its rate is 0")


def check_noise(noise: Noise | type[Noise], means: Sequence[float] = (0, 1e-9, 0.3, 2.5, 40, 800)) -> None:
    """Check a noise.

    Its probabilities must sum to 1 and agree with `tail` and `expected`, under any cap. If it can be cut, the parts
    must add up to the whole. It warns if the largest of the `means` is moved by over 5%, as a solve would.

    Parameters
    ----------
    noise : Noise
        With its keys.
    means : sequence of float
        Those to try, in units.
    """
    noise = _instance(noise, Noise)
    tried = np.sort(_to_try(means, "means=[0.3, 40]"))[:, None]
    largest = checked_counts(noise, tried[-1], 1).mean
    for warning in mean_warnings(tried[-1], largest, lambda _: f'with the noise "{noise.name}"'):
        warnings.warn(warning, stacklevel=2)
    for mean in tried:
        counts = checked_counts(noise, mean)
        mass = counts.dense()[0]
        units = np.arange(len(mass), dtype=float)
        tail = noise.tail(units, np.full(len(units), mean[0]))
        where = f"at a mean of {mean[0]:g}"
        _require(np.allclose(1 - mass.cumsum(), tail, rtol=0, atol=1e-9), noise, f"has counts unlike its tail {where}")
        built = [counts.mean[0], noise.expected(mean)[0]]
        _require(np.allclose(built, mass @ units, rtol=1e-6, atol=1e-12), noise, f"misstates its mean {where}")
        cap = int(mean[0]) + 1
        capped = checked_counts(noise, mean, cap)
        lumped = [capped.beyond[0], capped.reciprocal[0]]
        wanted = [mass[cap:].sum(), (mass / (units + 1))[cap:].sum()]
        _require(np.allclose(lumped, wanted, rtol=1e-6, atol=1e-12), noise, f"changes under a cap {where}")
    if type(noise).cut is not Noise.cut:
        whole = noise.counts(np.array([12.0])).dense(200)[0]
        pieces = [noise.cut(share).counts(np.array([12.0 * share])).dense(200)[0] for share in (0.25, 0.75)]
        _require(np.allclose(np.convolve(*pieces)[:200], whole, atol=1e-9), noise, "has pieces that do not add up")


def check_choice_model(lineup: Lineup | ChoiceModel | type[ChoiceModel]) -> None:
    """Check a choice model.

    Its shares must be valid with any product withdrawn, the same alone as in an array, and never rise with their own
    price. Its best prices must earn what they claim and keep within caps. If its market calls them exact, the general
    search must not beat them.

    Parameters
    ----------
    lineup : Lineup or ChoiceModel
        A lineup that uses the model, best with few products. A model alone is tried on three products, of qualities
        3, 4 and 5, in two tiers.
    """
    model = _instance(lineup.choice if isinstance(lineup, Lineup) else lineup, ChoiceModel)
    if not isinstance(lineup, Lineup):
        try:
            lineup = Lineup(horizon=1, arrivals=10, products=_PRODUCTS, choice=model)
        except InputError as error:
            raise InputError(
                f"check_choice_model needs a Lineup that uses this model, as its own products do not suit it: {error}"
            ) from None
    arrays, random = LineupArrays(lineup), np.random.default_rng(0)
    plain, count = Market(model, lineup.choice_products()), len(lineup.products)
    usual = arrays.best_prices(arrays.unit_cost[None]).prices
    offered = np.vstack([np.ones((4, count), bool), ~np.eye(count, dtype=bool), np.zeros((1, count), bool)])
    prices = np.where(offered, usual * random.uniform(0.5, 1.5, offered.shape), np.inf)
    shares = plain.shares(prices)
    one_by_one = [plain.shares(row)[0] for row in prices[:, None]]
    _require(np.allclose(shares, one_by_one, rtol=0, atol=1e-9), model, "gives other shares for a row on its own")
    _require(np.allclose(arrays.market.shares(prices), shares, rtol=0, atol=1e-9), model, "differs from its market")
    for own in np.eye(count, dtype=bool):
        dearer = plain.shares(prices * (1 + 0.01 * own))
        _require((dearer <= shares + 1e-9)[:, own].all(), model, "sells more of a product at a higher price")
    costs, rounding = prices / 4, 1e-7 * np.abs(usual).max()
    best = arrays.best_prices(costs)
    sold = plain.shares(best.prices)
    earned = (sold * np.subtract(best.prices, costs, out=np.zeros(costs.shape), where=offered)).sum(axis=1)
    _require(np.allclose(best.profit, earned, rtol=0, atol=rounding), model, "misstates what its best prices earn")
    beaten = arrays.market.exact and (plain.best_prices(costs).profit > best.profit + rounding).any()
    _require(not beaten, model, "claims exact best prices, and the general search finds better")
    caps = np.where(np.arange(count) == sold.argmax(axis=1)[:, None], 0.7 * sold + 1e-9, np.inf)
    within = plain.shares(arrays.best_prices(costs, caps).prices) <= caps * (1 + 1e-5)
    # Ranges of prices may put a cap out of reach.
    _require(within.all() or arrays.price_ranges is not None, model, "has best prices that sell more than a cap")


def check_policy(policy: Policy | type[Policy], problem: Problem, runs: int = 2_000) -> None:
    """Check a policy.

    It must be repeatable, earn in simulation what it claims, and not beat the optimum. That comes from the problem's
    default policies, which must be installed or registered, unless this is the first of them.

    Parameters
    ----------
    policy : Policy
        With its keys.
    problem : Problem
        Of its kind, and best a small one.
    runs : int
        Of the simulation.
    """
    if isinstance(policy, str | Mapping) and isinstance(problem, Problem):
        policy = resolved(problem, policy)
    policy = _instance(policy, Policy)
    if not isinstance(problem, Problem) or policy.kind != f"{problem.problem} policy":
        raise InputError(
            f'check_policy needs a "{policy.kind.removesuffix(" policy")}" problem with its keys, such as '
            f"st.load(FILE) gives, not {_described(problem)}."
        )
    lacking = [name for name in problem.default_policies if name not in registry.of_kind(policy.kind)]
    if lacking and policy.name != problem.default_policies[0]:
        raise InputError(
            f'check_policy finds the optimum with the {policy.kind} "{lacking[0]}", which is neither installed nor '
            f"registered. Call register on its class first, or install its package.{registry.failures()}"
        )
    played = simulate(problem, policy, runs=runs, threads=1)
    profit, error = played.solution.expected_profit, played.solution.standard_error or 0.0
    again = solve(problem, policy, runs=runs, threads=2)
    advice = ". Draw only from state.rng" * getattr(policy, "uses_history", False)
    _require(again.to_dict() == played.solution.to_dict(), policy, f"gives another answer when it is run again{advice}")
    rounding = 1e-6 * (1 + abs(profit))
    margin = 5 * np.hypot(played.standard_error, error) + rounding
    _require(abs(played.expected_profit - profit) <= margin, policy, "is not worth in simulation what it claims")
    best = played.solution if lacking else solve(problem.replace(policy=None), runs=runs)
    ceiling = best.expected_profit if best.method == "exact" else best.upper_bound
    _require(ceiling is None or profit <= ceiling + 5 * error + rounding, policy, "beats the optimum or its bound")


def check_estimator(estimator: Estimator | type[Estimator], sales: Source | None = None) -> None:
    """Check an estimator on a sales history.

    Its fit must be repeatable, the same in parts, and survive pickling. Its means must be finite for most series, never
    rise with price, not depend on the other rows, and agree with any `mean_grid` and `subset`. A row of an unknown item
    must not raise.

    Parameters
    ----------
    estimator : Estimator
        With its keys.
    sales : path, pandas.DataFrame or polars.DataFrame, optional
        Best a small history in which demand falls with price. The default is the bundled example "shop".
    """
    import polars as pl

    from sellthrough.sales.checked import CheckedDemand
    from sellthrough.sales.estimators.blocks import split
    from sellthrough.sales.fitting import fit_each_item
    from sellthrough.sales.rows import RowFormat

    estimator = _instance(estimator, Estimator)
    fitted = fit_each_item(FOLDER / "shop-sales.csv" if sales is None else sales, estimator=estimator, threads=1).fitted
    demand, history = fitted.demand, fitted.history
    series = fitted.next_week(fitted.series.gather_every(1 + fitted.series.height // 50))
    prices = series["price"].to_numpy()[:, None] * np.linspace(0.4, 1.3, 10)
    rows = demand.grid_rows(series, 3, prices)
    means = demand.mean(rows)
    grid = means.reshape(series.height, 3, -1)

    def same(found: np.ndarray, wanted: np.ndarray, what: str) -> None:
        _require(np.allclose(found, wanted, rtol=1e-6, atol=1e-12, equal_nan=True), estimator, what)

    _require(np.isfinite(means).mean() > 0.5, estimator, "cannot forecast most of the series that it was fitted to")
    _require(not (np.diff(grid) > 1e-9 * grid[..., 1:]).any(), estimator, "sells more at a higher price")
    few = np.random.default_rng(0).permutation(rows.height)[:20]
    same(demand.mean(rows[few]), means[few], "gives other means for some rows, in another order")
    same(np.concatenate([demand.mean(rows[[row]]) for row in few]), means[few], "gives another mean for a row alone")
    same(demand.mean_grid(series, 3, prices), grid, "has a mean_grid that differs from its mean")
    same(demand.subset(series.tail(1)).mean_grid(series.tail(1), 3, prices[-1:]), grid[-1:], "changes in a subset")
    try:
        copy = pickle.loads(pickle.dumps(demand))
    except (pickle.PickleError, AttributeError, TypeError) as error:
        raise AssertionError(f'the fit of "{estimator.name}" cannot be pickled, which workers need: {error}') from error
    same(copy.mean(rows), means, "has a fit that changes when it is pickled")
    table = RowFormat.of(history).sales(history.weeks)
    again = replace(demand, demand=estimator.fit(demand.others.in_sales(table) if demand.others else table))
    same(again.mean(rows), means, "gives another answer when it is fitted again")
    parts = CheckedDemand.fit(estimator, split(table, 1 + table.height // 3), Workers.local(), history.events)
    same(parts.mean(rows), means, "gives another answer when it is fitted in parts")
    stranger = rows.head(1).with_columns(item=pl.lit("an item that was never sold"))
    same(demand.mean(pl.concat([stranger, rows]))[1:], means, "gives other means beside an unknown item")
