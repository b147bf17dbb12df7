"""A fit of several items together, and the terms on which they are sold, as a whole problem file."""

from __future__ import annotations

import json
import math
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sellthrough.base.results.result import plain
from sellthrough.base.results.summary import printable
from sellthrough.plugin.any_kind import AnyProblem, problem_class
from sellthrough.sales.estimators.joint.weeks import StoreWeeks
from sellthrough.tables import Change

PRICE_MARGIN = 0.1  # how far prices may go beyond the range seen, as a fraction
_NEEDED = ("stock", "unit_cost")  # even at 0, which is the default of the others
_RUNGS = 16  # of a ladder
# The columns of a stock list that each problem takes, beside the limits on prices.
PRODUCT_KEYS = {
    "lineup": ("stock", "unit_cost", "salvage"),
    "promotion": ("unit_cost",),
    "substitutes": ("stock", "unit_cost", "holding_cost", "salvage"),
}


@dataclass(frozen=True)
class SaleTerms:
    """What a stock list adds to a fit."""

    weeks: float
    products: Mapping[str, Mapping[str, float]]  # by item: those of PRODUCT_KEYS, `min_price` and `fixed_price` given
    columns: Mapping[str, str]  # role → header
    changes: tuple[Change, ...]


def whole_problem(fitted: Mapping[str, Any], sales: StoreWeeks, terms: SaleTerms) -> dict[str, Any]:
    """Return the `fitted` keys with the horizon, and with each product's name, stock, costs and prices."""
    kind, products = fitted["problem"], []
    for name, own, low, high in zip(sales.items, fitted["products"], *sales.price_range, strict=True):
        given = terms.products.get(name, {})
        low = max((1 - PRICE_MARGIN) * low, given.get("min_price", 0))
        prices = _prices(kind, given.get("fixed_price"), low, max((1 + PRICE_MARGIN) * high, low))
        costs = {key: given[key] for key in PRODUCT_KEYS[kind] if key in given and (given[key] or key in _NEEDED)}
        products.append({"name": printable(name) or "the item", **own, **costs, **prices})
    time = {"horizon": terms.weeks} if kind == "lineup" else {"periods": math.ceil(terms.weeks)}
    return {"problem": kind, **time, **fitted, "products": products}


def _prices(kind: str, fixed: float | None, low: float, high: float) -> dict[str, Any]:
    """Return a product's key for its prices. They are in cents, or finer where cents would be too coarse."""
    if fixed is not None:
        return {"prices": [fixed]} if kind == "substitutes" else {"price" if kind == "lineup" else "plan": fixed}
    cent = 10.0 ** min(-2, math.floor(math.log10(high)) - 2)
    ladder = np.unique(np.ceil(np.linspace(low, high, _RUNGS) / cent - 1e-6)) * cent
    return {"prices": ladder if kind == "substitutes" else {"min": ladder[0], "max": ladder[-1]}}


def to_toml(keys: Mapping[str, Any], comments: Iterable[str] = ()) -> str:
    """Return the text of a TOML file, with numbers to 8 digits. A table at the top level gets a header."""
    keys, lines = plain(keys), [f"# {printable(comment)}" for comment in comments]
    headed = {key: value for key, value in keys.items() if isinstance(value, dict) or key in ("products", "segments")}
    lines += _pairs({key: value for key, value in keys.items() if key not in headed})
    for key, value in headed.items():
        for table in [value] if isinstance(value, dict) else value:
            lines += ["", f"[{key}]" if table is value else f"[[{key}]]", *_pairs(table)]
    return "\n".join([*lines, ""])


def _pairs(table: Mapping[str, Any]) -> Iterator[str]:
    return (f"{key} = {_value(value)}" for key, value in table.items())


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list) and isinstance(value[0], list | dict):
        return "[\n" + "".join(f"  {_value(row)},\n" for row in value) + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return f"{value + 0.0:.8g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def from_toml(text: str) -> AnyProblem:
    """Return the problem that `to_toml` wrote."""
    keys = tomllib.loads(text)
    return problem_class(keys["problem"])(**keys)
